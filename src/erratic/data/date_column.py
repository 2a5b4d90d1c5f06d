"""Finding a frame's dates in its index or among its columns, where they may be Unix times."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Real

from erratic.data.columns import plain_name
from erratic.data.dates.numeric import nanoseconds_in_unit
from erratic.data.timeline import as_dates, from_compact_numbers, holds_dates
from erratic.data.words import may_name_time, names_only_time
from erratic.errors import InputError

# From 1973 to 2255, the size of a Unix time tells its unit.
_EARLIEST, _LATEST = 1e17, 9e18


class Dated(NamedTuple):
    """A frame with its dates, if it has any, in the index."""

    frame: pd.DataFrame
    notes: list[str]
    unix: bool = False
    """Whether the dates were Unix times. They are then in UTC."""


def index_by_dates(frame: pd.DataFrame) -> Dated:
    """Take the dates from the index or, failing that, from the columns. Unix times are never a series."""
    unix = {
        number: times
        for number, label in enumerate(frame.columns)
        if may_name_time(label)
        and (times := unix_times(_as_labels(frame.iloc[:, number]), label)) is not None
    }
    if len(unix) == frame.shape[1] > 0:
        raise InputError(
            f"The column {plain_name(frame.columns[0])!r} holds Unix times, and there is no series beside "
            "it. Pass it in one DataFrame with the series."
        )
    own_unix = unix_times(frame.index, frame.index.name)
    dates = as_dates(frame.index) if own_unix is None else own_unix
    used = set(unix)
    notes: list[str] = []
    source = None
    if dates is None:
        found = _spelled_dates(frame, used) | unix
        if not found:
            return Dated(frame, notes)
        # Beside a column of days, the Unix times may tell the rows of one day apart.
        source = max(found, key=lambda number: found[number].nunique())
        dates = found[source]
        used |= set(found)
        as_unix = ", as Unix times" if source in unix else ""
        notes.append(f"The dates were taken from the column {plain_name(frame.columns[source])!r}{as_unix}.")
    elif own_unix is not None:
        notes.append("The index was read as Unix times.")
    for number in sorted(used - {source}):
        notes.append(f"The column {plain_name(frame.columns[number])!r} also holds times, and was left out.")
    if used:
        frame = frame.iloc[:, [number not in used for number in range(frame.shape[1])]]
    return Dated(frame.set_axis(dates), notes, unix=own_unix is not None or source in unix)


def holds_times(series: pd.Series, heading: Hashable) -> bool:
    """Whether a column holds dates or Unix times, readable or not."""
    labels = _as_labels(series)
    return (series.dtype.kind in "OM" and holds_dates(labels)) or unix_times(labels, heading) is not None


def unix_times(labels: pd.Index, heading: Hashable) -> pd.DatetimeIndex | None:
    """Seconds, or a thousandth part of them down to nanoseconds, under a heading that speaks of time."""
    if not may_name_time(heading) or labels.dtype.kind not in "iufOU":
        return None
    known = np.asarray(labels.notna())
    given = labels[known].to_numpy()
    try:
        numbers = np.asarray(pd.to_numeric(given) if given.dtype.kind in "OU" else given)
    except (TypeError, ValueError):
        return None
    if numbers.dtype.kind not in "iuf" or not numbers.size:
        return None
    # "T" and "TS" are tickers too, and a market value can be as large as a Unix time.
    if not (names_only_time(heading) or _in_order(numbers)):
        return None
    unit = nanoseconds_in_unit(numbers)
    sizes = np.abs(numbers.astype(float)) * unit
    # One fill value among small numbers does not make them times.
    are_times = _EARLIEST <= sizes.max() < min(_LATEST, 10 * np.median(sizes))
    if not are_times or from_compact_numbers(pd.Index(numbers)) is not None:
        return None
    times = np.full(len(labels), np.datetime64("NaT", "ns"))
    if numbers.dtype.kind == "f":
        # Below a microsecond, the digits of a float are rounding error.
        times[known] = np.round(numbers.astype(float) * (unit / 1000)).astype(np.int64) * 1000
    else:
        times[known] = numbers.astype(np.int64) * unit
    return pd.DatetimeIndex(times, name=labels.name).tz_localize("UTC")


def _in_order(numbers: Real[np.ndarray, "time"]) -> bool:
    rises, falls = np.sum(numbers[1:] > numbers[:-1]), np.sum(numbers[1:] < numbers[:-1])
    return bool(max(rises, falls) > 20 * min(rises, falls))


def _spelled_dates(frame: pd.DataFrame, unix: set[int]) -> dict[int, pd.DatetimeIndex]:
    """The only column of dates other than Unix times, by its number; nothing if there are several."""
    found = {}
    for number, (label, series) in enumerate(frame.items()):
        # Prices and volumes can be whole numbers that happen to spell dates.
        is_named = "date" in str(label).lower() or names_only_time(label)
        if number in unix or not (is_named or series.dtype.kind in "OMU"):
            continue
        labels = _as_labels(series)
        dates = from_compact_numbers(labels) if series.dtype.kind in "iuf" else as_dates(labels)
        if dates is not None:
            found[number] = dates
    return found if len(found) == 1 and frame.shape[1] > len(unix) + 1 else {}


def _as_labels(series: pd.Series) -> pd.Index:
    # Left to infer the dtype, pandas 2 overflows on a huge integer.
    return pd.Index(series, dtype=object if series.dtype == object else None)
