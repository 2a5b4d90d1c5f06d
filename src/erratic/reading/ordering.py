"""From a file's time stamps to each series' own sorted, distinct dates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped

from erratic.reading.cells import Cells, Sheet, matches
from erratic.reading.layout.roles import Roles
from erratic.reading.options import Findings, Options, listing, quote
from erratic.reading.parsing.dates import Stamps, read_stamps
from erratic.reading.parsing.numbers import MISSING, Numbers
from erratic.reading.records import Series, Source

_HALF_DAY = np.timedelta64(12, "h")
_STRAY = np.timedelta64(2 * 365, "D")
_FLAGS = {True: "--dayfirst", False: "--monthfirst"}


def dated_series(
    body: Sheet,
    roles: Roles,
    sources: list[Source],
    numbers: dict[int, Numbers],
    options: Options,
    findings: Findings,
    *,
    long: bool,
) -> list[Series]:
    """Give each source its dates, refusing those that cannot be read or that conflict."""
    by_date: dict[int, list[Source]] = {}
    for source in sources:
        by_date.setdefault(roles.date_of(source.column), []).append(source)
    series = []
    for date, group in by_date.items():
        cells = roles.date_cells(body, date)
        clock = None if roles.clock is None else body.column(roles.clock)
        stamps = read_stamps(cells, dayfirst=options.dayfirst, clock=clock)
        observed = [s.rows[~np.isnan(numbers[s.column].values[s.rows])] for s in group]
        times = settle_times(stamps, observed, findings)

        # A row with neither a date nor a value is padding, as under the shorter of two series.
        bad = np.isnat(times) & ~matches(cells.text, MISSING)
        for rows in observed:
            bad[rows] |= np.isnat(times[rows])
        for source in group if long else group[:1]:
            rows = np.union1d(source.rows[bad[source.rows]], source.rows[stray_rows(times[source.rows])])
            if len(rows) == 0:
                continue
            beside = "" if clock is None else f", with the times {clock.cite(rows)}"
            fault = (
                f"has dates that are missing, unreadable or years out of place: {cells.cite(rows)}{beside}. "
                "Correct or delete these rows; 2020-01-31 is the safest spelling."
            )
            if options.dayfirst is not None:
                fault += f" They were read with dayfirst={options.dayfirst} ({_FLAGS[options.dayfirst]})."
            if long or len(by_date) > 1:
                for spoilt in [source] if long else group:
                    findings.refuse_series(spoilt.name, fault)
            else:
                findings.file_faults.append(fault)
        series += [_in_order(source, times, numbers[source.column], body, findings) for source in group]
    return series


def _in_order(source: Source, times: np.ndarray, numbers: Numbers, body: Sheet, findings: Findings) -> Series:
    rows = source.rows[~np.isnat(times[source.rows])]
    distinct, values, conflicts = merge_repeats(times[rows], numbers.values[rows])
    if conflicts:
        cited = cite_conflicts(conflicts, times[rows], body.select(rows).column(source.column))
        findings.refuse_series(
            source.name,
            f"has duplicate dates with different values: {cited}. Keep one row for each date, or add a "
            "ticker column if the rows are of several series.",
        )
    elif len(distinct) < len(rows):
        findings.note("merged rows that repeat a date and agree in value.")
    return Series(source.name, values, distinct, source.named_by)


def _days(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[D]").astype("datetime64[us]")


def settle_times(
    stamps: Stamps, series_rows: Sequence[Int[np.ndarray, " row"]], findings: Findings
) -> Shaped[np.ndarray, " row"]:
    """Daily bars keep their local date and lose the time; finer ones with a time zone go to UTC."""
    local, zoned = stamps.local, ~np.isnat(stamps.offset)
    known = ~np.isnat(local)
    days = _days(local)
    if (local == days)[known].all():
        return local
    # A few repeated days are faults in a daily series, to be found as duplicates.
    if all(len(pd.unique(days[rows])) >= 0.9 * len(pd.unique(local[rows])) for rows in series_rows):
        in_utc = (stamps.offset == np.timedelta64(0, "us"))[known].all()
        return _eastern_days(local, series_rows, findings) if in_utc else days
    if zoned[known].all():
        findings.note("gave the times within the day in UTC.")
        return local - stamps.offset
    if zoned[known].any():
        findings.file_faults.append("some times have a time zone and some have none. Give all of them one.")
    return local


def _eastern_days(utc: np.ndarray, series_rows: Sequence[np.ndarray], findings: Findings) -> np.ndarray:
    """Midnight in Tokyo is the day before in UTC, which shows as trading from Sunday to Thursday."""
    days, later = _days(utc), _days(utc + _HALF_DAY)
    for rows in series_rows:
        rows = rows[~np.isnat(utc[rows])]
        as_written, moved = (np.is_busday(d[rows].astype("datetime64[D]")) for d in (days, later))
        if moved.all() and not as_written.all():
            findings.note("the daily bars are stamped in UTC on the eve of each weekday; took the weekday.")
            days[rows] = later[rows]
    return days


def stray_rows(times: Shaped[np.ndarray, " row"]) -> Int[np.ndarray, " stray"]:
    """Rows years away from all others while their neighbours in the file are days apart: a mistyped year."""
    rows = np.flatnonzero(~np.isnat(times))
    if len(rows) < 5:
        return rows[:0]
    known = times[rows]
    strays = [
        position
        for position in {int(known.argmin()), int(known.argmax())} - {0, len(rows) - 1}
        if np.abs(np.delete(known, position) - known[position]).min() > _STRAY
        and abs(known[position + 1] - known[position - 1]) < np.timedelta64(70, "D")
    ]
    return rows[sorted(strays)]


def merge_repeats(
    times: Shaped[np.ndarray, " row"], values: Float[np.ndarray, " row"]
) -> tuple[Shaped[np.ndarray, " time"], Float[np.ndarray, " time"], list[Int[np.ndarray, " repeat"]]]:
    """Sort by time and merge rows of one time. Also returns the groups of rows whose values disagree."""
    if (times[1:] > times[:-1]).all():
        return times, values, []
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    starts = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
    lowest, highest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    ends = np.append(starts[1:], len(times))
    return times[starts], lowest, [order[starts[i] : ends[i]] for i in np.flatnonzero(lowest < highest)]


def show_time(time: np.datetime64) -> str:
    """A time for a message, without a clock time of midnight."""
    return str(pd.Timestamp(time)).removesuffix(" 00:00:00")


def cite_conflicts(conflicts: list[np.ndarray], times: np.ndarray, cells: Cells) -> str:
    """The first few dates that have several values, with the values and their places."""
    shown = (
        f"{show_time(times[rows[0]])} has "
        + " and ".join(f"{quote(cells.text[r].as_py())} ({cells.unit} {cells.lines[r]})" for r in rows[:3])
        for rows in conflicts[:3]
    )
    return listing(shown, total=len(conflicts))
