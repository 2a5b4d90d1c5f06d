"""Giving daily bars their local dates back.

Vendors stamp a daily bar with the exchange's midnight. `pd.concat` turns the stamps of different zones to
UTC, where Tokyo's Monday is 15:00 on Sunday, and a download made during trading ends with a live row stamped
with the time of day. Either makes daily series look like intraday series that share no rows.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int, Shaped

from erratic.data.table import Table
from erratic.data.timeline import in_utc, is_daily, place
from erratic.data.zones import zones_with_offsets

_DAY = np.timedelta64(1, "D")
_FURTHEST_EAST = np.timedelta64(13, "h")
_MAX_STRAY_SHARE = 0.05


class _Bars(NamedTuple):
    """One series' daily bars."""

    dates: Shaped[np.ndarray, "time"]
    offsets: frozenset[np.timedelta64] = frozenset()
    """How far from UTC the zone is whose midnights they are stamped with. Empty for any other stamps."""
    on_the_eve: bool = False
    """Whether they fall on more weekends as they are stamped than on their dates."""


def restore_local_dates(table: Table) -> None:
    """If all the series are daily bars whose stamps hide their dates, put them on one row a date."""
    index = table.index
    if not isinstance(index, pd.DatetimeIndex) or is_daily(index):
        return
    columns = [column for column in table.columns if column.rows.size]
    rows, utc = [column.rows for column in columns], in_utc(index)
    if not rows or not all(_about_a_day_apart(utc[own]) for own in rows):
        return
    clock = index.tz_localize(None).to_numpy()
    dates = [_dates_on_own_clock(clock[own]) for own in rows]
    on_own_clock = all(own is not None for own in dates)
    found = dates if on_own_clock else _dates_across_zones(index, clock, rows)
    own_dates = [own for own in found if own is not None and _one_a_day(own)]
    if len(own_dates) < len(columns):
        return

    days, places = np.unique(np.concatenate(own_dates)), np.full(len(index), -1)
    values = [column.values[column.rows] for column in columns]
    for column in table.columns:
        column.values = np.full(len(days), np.nan)
    table.notes.append("The rows are daily bars, so each was given its local date without the time of day.")
    for column, own_rows, own, own_values in zip(columns, rows, own_dates, values, strict=True):
        is_new = np.append(True, own[1:] > own[:-1])
        places[own_rows[is_new]] = np.searchsorted(days, own[is_new])
        column.values[places[own_rows[is_new]]] = own_values[is_new]
        if not is_new[-1]:
            table.notes.append(
                f"The last row of {column.name!r}, {place(index, own_rows[-1])}, was left out: "
                "that day has a bar already."
            )
    local = pd.DatetimeIndex(days.astype(clock.dtype), name=index.name)
    table.move_rows(_in_zone(local, index) if on_own_clock else local, places)


def _about_a_day_apart(times: Shaped[np.ndarray, "time"]) -> bool:
    """A quick test, which spares intraday series the rest."""
    return len(times) - 3 <= (times[-1] - times[0]) / _DAY


def _one_a_day(dates: Shaped[np.ndarray, "time"]) -> bool:
    """Only a live row, the last, may repeat a date."""
    return bool((dates[1:-1] > dates[:-2]).all())


def _few(strays: Bool[np.ndarray, "time"]) -> bool:
    return strays.sum() <= max(1, _MAX_STRAY_SHARE * len(strays)) and strays.mean() < 0.5


def _dates_on_own_clock(clock: Shaped[np.ndarray, "time"]) -> Shaped[np.ndarray, "time"] | None:
    dates = clock.astype("datetime64[D]")
    return dates if _few(clock != dates) else None


def _dates_across_zones(
    index: pd.DatetimeIndex, clock: Shaped[np.ndarray, "row"], rows: list[Int[np.ndarray, "time"]]
) -> list[Shaped[np.ndarray, "time"] | None]:
    """Each series' dates, if the stamps show that they are the midnights of other zones; else nothing."""
    utc = in_utc(index)
    bars = [_midnights_somewhere(utc[own]) or _Bars(clock[own].astype("datetime64[D]")) for own in rows]
    all_midnights = all(own.offsets for own in bars)
    on_the_eve = any(own.on_the_eve for own in bars)
    zones_differ = len({own.offsets for own in bars}) > 1
    has_summer_time = any(len(own.offsets) > 1 for own in bars)
    if index.tz is not None and (clock == utc).all():
        shown = on_the_eve or (all_midnights and (zones_differ or has_summer_time))
    else:
        # Any other clock was chosen, and 15:00 on it from Sunday to Thursday may be the close in Riyadh.
        shown = all_midnights and zones_differ and on_the_eve
    return [own.dates for own in bars] if shown else []


def _midnights_somewhere(utc: Shaped[np.ndarray, "time"]) -> _Bars | None:
    """The bars, if all but a few stamps are the midnights of one real zone."""
    dates = (utc + _FURTHEST_EAST).astype("datetime64[D]")
    offsets = dates - utc
    # A live row's time of day is its own; a midnight shares it with the row before or after.
    repeats = offsets[1:] == offsets[:-1]
    usual = np.isin(offsets, offsets[1:][repeats])
    if not _few(~usual) or not any(zones_with_offsets(utc[usual], offsets[usual])):
        return None
    latest_usual = np.maximum.accumulate(np.where(usual, np.arange(len(utc)), usual.argmax()))
    dates = (utc + offsets[latest_usual]).astype("datetime64[D]")
    as_stamped = utc.astype("datetime64[D]")
    # New York's close is a midnight in Moscow, but one that would put Friday's bar on Saturday.
    if fit_the_week(as_stamped, unlike=dates):
        return None
    return _Bars(dates, frozenset(np.unique(offsets[usual])), fit_the_week(dates, unlike=as_stamped))


def fit_the_week(days: Shaped[np.ndarray, "time"], *, unlike: Shaped[np.ndarray, "time"]) -> bool:
    """Whether one dating of some bars keeps them off the weekends, and another does not."""
    own, other = (np.mean(~np.is_busday(one.astype("datetime64[D]"))) for one in (days, unlike))
    return bool(own < _MAX_STRAY_SHARE < other - own)


def _in_zone(dates: pd.DatetimeIndex, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Dates in the index's zone, or in none if a clock change there skips or repeats one of the midnights."""
    zoned = dates.tz_localize(like.tz, ambiguous="NaT", nonexistent="NaT")
    return dates if zoned.hasnans else zoned
