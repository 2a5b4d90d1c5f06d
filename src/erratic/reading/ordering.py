"""From a file's time stamps to each series' own sorted, distinct dates."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped

from erratic.data.alignment import READINGS_NOTE, are_readings, in_order_of_time, merge_repeats
from erratic.data.daily import fit_the_week
from erratic.data.timeline import show_time
from erratic.data.zones import in_repeated_hour
from erratic.errors import InputError
from erratic.reading.cells import Sheet, matches
from erratic.reading.layout.repeats import keys_of_repeats, remedy_for_repeats
from erratic.reading.layout.roles import Layout
from erratic.reading.options import NO_DATES, Findings, listing
from erratic.reading.parsing.dates import read_stamps
from erratic.reading.parsing.numbers import MISSING
from erratic.reading.parsing.stamps import Stamps

_FLAGS = {True: "--dayfirst", False: "--monthfirst"}
_DAY = 86_400_000_000  # microseconds
_MAX_DAYS = 100_000  # Enough rows to tell daily bars from finer ones.
_STRAY = np.timedelta64(2 * 365, "D")


@dataclass
class Series:
    """One series: first where it is in its table, then its values, and at last its times."""

    name: str
    named_by: str
    """Where the name comes from: "file", "ticker" or "heading"."""
    column: int
    rows: Int[np.ndarray, " row"]
    values: Float[np.ndarray, " row"] = field(default_factory=lambda: np.empty(0))
    times: Shaped[np.ndarray, " row"] | None = None
    is_price: bool = False
    """By its heading."""

    def part_of(self, column: Shaped[np.ndarray, " all"]) -> Shaped[np.ndarray, " row"]:
        """Its rows of a column, with no copy if they are next to each other."""
        first, last = self.rows[0], self.rows[-1]
        return column[first : last + 1] if last - first < len(self.rows) else column[self.rows]


def put_in_order(layout: Layout, date: int, series: list[Series]) -> None:
    """Give the series of one date column their times, refusing those that cannot be read or that conflict."""
    clock = layout.joined(layout.clock, ":") if layout.clock else None
    cells = layout.date_cells(date)
    stamps = read_stamps(cells, clock, layout.options, layout.findings, layout.body.from_1904)
    times = own = _resolve_times(stamps, series, layout)
    keys, remedy = cache(lambda: keys_of_repeats(layout)), cache(lambda: remedy_for_repeats(layout))
    for group in [[one] for one in series] if layout.tickers else [series]:
        rows, part = group[0].rows, group[0].part_of(times)
        own = own if part.tobytes() == own.tobytes() else part  # Most tickers can share their times.
        if _rises(own):
            for one in group:
                one.times = own
            continue
        if (bad := np.isnat(own)).any():
            # A row with neither a date nor a value is padding, as under the shorter of two series.
            observed = np.any([~np.isnan(one.values) for one in group], axis=0)
            bad &= observed | ~matches(cells.text.take(rows), MISSING)
        if len(faulty := np.union1d(rows[bad], rows[_stray_rows(own)])):
            beside = "" if clock is None else f", with the times {clock.cite(faulty)}"
            _refuse_dates(layout, group, cells.cite(faulty) + beside)
        own = _with_both_passes(own, layout.findings)
        order = (dated := np.flatnonzero(~np.isnat(own)))[in_order_of_time(own[dated])]
        merged = [merge_repeats(own[order], one.values[order]) for one in group]
        # One date on every row is rather that of an export, unless the column was named.
        is_timeline = bool(layout.options.date) or len(merged[0][0]) > 1
        are_several = [
            bool(conflicts)
            and is_timeline
            and not one.is_price
            and are_readings(own[dated], one.values, one.name)
            and not keys()
            for one, (_, _, conflicts) in zip(group, merged, strict=True)
        ]
        rows, own = rows[order], own[order]
        for one, (times_once, values, conflicts), is_several in zip(group, merged, are_several, strict=True):
            one.times, one.values = (own, one.values[order]) if any(are_several) else (times_once, values)
            if is_several:
                layout.findings.note(READINGS_NOTE.lower())
            elif conflicts:
                shown = (_conflict(own[c[0]], layout.body.select(rows[c]), one) for c in conflicts[:3])
                cited = listing(shown, total=len(conflicts))
                fault = f"has duplicate dates with different values: {cited}. {remedy()}"
                if not layout.tickers and len(layout.dates) == 1 and 2 * len(one.values) <= len(rows):
                    raise InputError(fault)  # The layout is misread, so no series is sound.
                layout.findings.refuse_series(one.name, fault)
            elif len(one.values) < len(rows):
                layout.findings.note("merged rows that repeat a date and agree in value.")


def _with_both_passes(times: Shaped[np.ndarray, " row"], findings: Findings) -> Shaped[np.ndarray, " row"]:
    """Where the clocks go back, fit the second pass of the hour into its last second, to keep it."""
    again = pd.Index(times).duplicated("first" if times[0] < times[-1] else "last") & ~np.isnat(times)
    hours = times[again].astype("datetime64[h]")
    if not (again.any() and np.isin(hours - 1, times.astype(hours.dtype)).all()):
        return times
    if not any(in_repeated_hour(np.unique(hours) - lag) for lag in (0, 1)):  # An hour may go by its end.
        return times
    findings.note(
        f"the clocks go back at {show_time(hours.min())}. Kept both passes of each such hour, and dated the "
        "second within the hour's last second."
    )
    times = times.copy()
    times[again] = hours + np.timedelta64(3599, "s") + (times[again] - hours) // 3600
    return times


def _rises(times: Shaped[np.ndarray, " row"]) -> bool:
    ticks = times.view(np.int64)  # These compare much faster, and NaT is the lowest of them.
    return bool((ticks[1:] > ticks[:-1]).all()) and not np.isnat(times[:1]).any()


def _conflict(time: np.datetime64, rows: Sheet, series: Series) -> str:
    cells = rows.column(series.column)
    return f"{show_time(time)} has " + " and ".join(cells.cite([row]) for row in range(min(len(rows), 3)))


def _refuse_dates(layout: Layout, series: list[Series], cited: str) -> None:
    fault = (
        f"has dates that are missing, unreadable or years out of place: {cited}. Correct any that are "
        f"wrong, or say how they are written with date= (--date) and date_format= (--date-format). {NO_DATES}"
    )
    if (dayfirst := layout.options.dayfirst) is not None:
        fault += f" They were read with dayfirst={dayfirst} ({_FLAGS[dayfirst]})."
    if not layout.tickers and len(layout.dates) == 1:
        return layout.findings.file_faults.append(fault)
    for one in series:
        layout.findings.refuse_series(one.name, fault)


def _days(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[D]").astype("datetime64[us]")


def _resolve_times(stamps: Stamps, series: list[Series], layout: Layout) -> Shaped[np.ndarray, " row"]:
    """Daily bars keep their local date and lose the time; finer ones with a time zone go to UTC."""
    (local, offset), findings, keeps = stamps, layout.findings, layout.options.keep_times
    if not (keeps or np.any(local.view(np.int64) % _DAY, where=~np.isnat(local))):
        return local
    # A few repeated days are faults in a daily series, to be found as duplicates.
    observed = (local[one.rows[:_MAX_DAYS][~np.isnan(one.values[:_MAX_DAYS])]] for one in series)
    offsets = offset if len(offset) == 1 else offset[~np.isnat(local)]
    if keeps is None:
        # One row, or two on either side of midnight, do not show that the bars are daily.
        spans_days = np.fmax.reduce(local) - np.fmin.reduce(local) > np.timedelta64(12, "h")
        one_a_day = (len(pd.unique(_days(own))) >= 0.9 * len(pd.unique(own)) for own in observed)
        findings.settled["keep_times"] = keeps = not (spans_days and all(one_a_day))
    if not keeps:
        in_utc = (offsets == np.timedelta64(0)).all()
        return _eastern_days(local, series, findings) if in_utc else _days(local)
    if not np.isnat(offsets).any():
        findings.note("gave the times within the day in UTC.")
        return local - offset
    if not np.isnat(offsets).all():
        findings.file_faults.append("some times have a time zone and some have none. Give all of them one.")
    return local


def _eastern_days(utc: np.ndarray, series: list[Series], findings: Findings) -> np.ndarray:
    """Midnight in Tokyo is the day before in UTC, which shows as trading from Sunday to Thursday."""
    days, later = _days(utc), _days(utc + np.timedelta64(12, "h"))
    for rows in (one.rows[~np.isnan(one.values) & ~np.isnat(utc[one.rows])] for one in series):
        if len(rows) and fit_the_week(later[rows], unlike=days[rows]):
            findings.note("the daily bars are stamped in UTC on the eve of each weekday; took the weekday.")
            days[rows] = later[rows]
    return days


def _stray_rows(times: Shaped[np.ndarray, " row"]) -> Int[np.ndarray, " stray"]:
    """Rows years away from all others while their neighbours in the file are days apart: a mistyped year."""
    if len(rows := np.flatnonzero(~np.isnat(times))) < 5:
        return np.arange(0)
    known = times[rows]
    strays = [
        position
        for position in {int(known.argmin()), int(known.argmax())} - {0, len(rows) - 1}
        if np.abs(np.delete(known, position) - known[position]).min() > _STRAY
        and abs(known[position + 1] - known[position - 1]) < np.timedelta64(70, "D")
    ]
    return rows[sorted(strays)]
