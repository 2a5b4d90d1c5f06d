"""The time axis: recognising dates in an index, and measuring along it."""

import re
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped
from pandas.api.types import infer_dtype, is_integer_dtype
from pandas.tseries.api import guess_datetime_format

from erratic.basics.scaling import repeat_numbers
from erratic.data.dates.numeric import from_compact
from erratic.data.dates.spellings import DoubtfulDates, read_days, spell
from erratic.errors import InputError

_DATE_LIKE = re.compile(
    r"\s*(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|(18|19|20)\d\d(-[01]\d\s*$|[01]\d[0-3]\d\b)"
    r"|(\d{1,2}[-/ ])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ .]+\d)",
    re.IGNORECASE,
)
_DAY_AND_TIME = r"(?s)(.*[日일]|[^:]*?[^\W\d]{3}[^:]*?\b\d{4}\b|\w+\W+\w+\W+\d+|.*)(.*)"


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as dates, or None if they are not dates. Dates that cannot be read for sure are refused."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if is_integer_dtype(labels.dtype):
        return from_compact_numbers(labels)
    if labels.dtype.kind in "fcbm":
        return None
    labels = labels.astype(object)
    present = labels.dropna()
    if present.empty:
        return None
    kind = infer_dtype(present)
    if kind == "period":
        return pd.DatetimeIndex(labels.map(lambda period: period.start_time, na_action="ignore"))
    if kind in ("date", "datetime", "datetime64"):
        return _from_stamps(labels)
    sample = present[:: max(1, len(present) // 50)]
    if np.mean([_is_date_like(str(label)) for label in sample]) <= 0.5:
        return None
    return _from_text(labels.map(lambda label: str(label).strip(), na_action="ignore"))


def holds_dates(labels: pd.Index) -> bool:
    """Whether the labels are dates, readable or not."""
    try:
        return as_dates(labels) is not None
    except InputError:
        return True


def is_daily(dates: pd.DatetimeIndex) -> bool:
    """Whether every stamp is a midnight on its own clock."""
    return dates.tz_localize(None).is_normalized


def in_utc(dates: pd.DatetimeIndex) -> Shaped[np.ndarray, "row"]:
    """The stamps by the clock of UTC, or as they are if they have no zone."""
    return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()


def row_positions(index: pd.Index) -> Float[np.ndarray, "row"]:
    """Those of `in_days`, but with several readings of one time spread over the shortest step after it."""
    days = in_days(index)
    if index.is_unique or not index.is_monotonic_increasing or len(distinct := np.unique(days)) < 2:
        return days
    count = np.searchsorted(days, days, "right") - np.searchsorted(days, days)
    return days + np.diff(distinct).min() * repeat_numbers(days) / count


def same_labels(first: pd.Index, second: pd.Index) -> bool:
    """`Index.equals`, which in pandas 2 tells the same dates apart if their units differ."""
    if first.dtype.kind in "mM" and first.dtype.kind == second.dtype.kind and len(first) == len(second):
        is_zone_alike = str(getattr(first, "tz", None)) == str(getattr(second, "tz", None))
        return is_zone_alike and bool(((first == second) | (first.isna() & second.isna())).all())
    return first.equals(second)


def rows_of(times: Any, among: Any) -> Int[np.ndarray, "row"]:
    """Both are sorted. Readings of one time take its rows in their order."""
    return among.searchsorted(times) + repeat_numbers(times)


def in_days(index: pd.Index) -> Float[np.ndarray, "row"]:
    """Days since 1970-01-01 for dates, and row numbers for any other index."""
    if not isinstance(index, pd.DatetimeIndex):
        return np.arange(len(index), dtype=float)
    if index.tz is not None:
        # Daily bars stay whole days apart across a clock change; intraday stamps stay in order.
        index = index.tz_localize(None) if is_daily(index) else index.tz_convert(None)
    return (index.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def place(index: pd.Index, row: int | np.integer) -> str:
    """A row as a message names it."""
    label = index[row]
    if not isinstance(label, pd.Timestamp):
        return f"row {row}" if str(label) == str(row) else f"row {row} (label {label})"
    return show_time(label)


def show_time(time: pd.Timestamp | np.datetime64) -> str:
    """A time for a message, without a clock time of midnight."""
    return re.sub(r" 00:00:00(?:[-+].*)?$", "", str(pd.Timestamp(time)))


def offset_alias(days: float) -> str:
    """A length of time as pandas reads it, such as "5min"."""
    microseconds = days * 86_400e6
    for alias, length in (("h", 3_600e6), ("min", 60e6), ("s", 1e6), ("ms", 1e3)):
        count = round(microseconds / length)
        # Positions in days are exact to under a microsecond.
        if count and abs(microseconds - count * length) < 2:
            return f"{count}{alias}"
    return f"{np.ceil(microseconds):.0f}us"


def from_compact_numbers(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Whole numbers such as 20200131, which may go on to the hour, the minute or the second."""
    numbers = labels.to_numpy(float, na_value=np.nan)
    present = numbers[~np.isnan(numbers)]
    if not (present.size and 1800_01_01 <= present.min() <= present.max() < 1e14):
        return None
    if (digits := len(f"{present.max():.0f}")) % 2:
        return None
    dates = pd.DatetimeIndex(from_compact(numbers, digits), name=labels.name)
    return dates if dates.year.isin(range(1800, 2100)).sum() == len(present) else None


def _is_date_like(text: str) -> bool:
    """In any language if it has a day and a whole year. In some, "set 12" is a month too."""
    if _DATE_LIKE.match(text):
        return True
    day = spell(re.sub(r",? \d\d?:\d\d.*", "", text)) if re.search(r"\d{4}", text) else None
    return day is not None and day.has_day and len(re.findall(r"\d+|[^\W\d]{2,}", text)) > 2


def _from_stamps(labels: pd.Index) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(labels)
    except (TypeError, ValueError):
        stamps = [pd.Timestamp(label) for label in labels]
    # The UTC offsets differ, as they do across a clock change.
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps], name=labels.name)
    if local.dropna().is_normalized:
        return local
    if any(stamp.tz is None for stamp in stamps if stamp is not pd.NaT):
        raise InputError(
            "Some of the times have a time zone and some have none. Set it with tz_localize on each part "
            "before they are joined."
        )
    return pd.DatetimeIndex(pd.to_datetime(stamps, utc=True), name=labels.name)


def _from_text(labels: pd.Index) -> pd.DatetimeIndex:
    first = labels.dropna()[0]
    has_offset = re.search(r":\d\d(\.\d+)?\s*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$", first)
    iso = labels if (is_iso := re.match(r"\d{4}(-\d\d|\d{4})", first)) else _with_iso_days(labels)
    layout = None if is_iso else guess_datetime_format(iso.dropna()[0])
    dates = pd.to_datetime(iso, format=layout or "ISO8601", errors="coerce", utc=True)
    if (unread := dates.isna() & labels.notna()).any():
        row = int(unread.argmax())
        raise InputError(
            f"Cannot read the date {labels[row]!r} in row {row}. Correct it or drop the row, or read the "
            "file with erratic.read_table."
        )
    if has_offset and is_iso:
        return _from_stamps(pd.Index([pd.Timestamp(text) for text in labels], dtype=object, name=labels.name))
    return dates if has_offset else dates.tz_localize(None)


def _with_iso_days(labels: pd.Index) -> pd.Index:
    """The labels with their days respelled, so that pandas has only the times of day to read."""
    days, times = labels.str.extract(_DAY_AND_TIME).fillna("").to_numpy(object).T
    rows, spelled = pd.factorize(days)
    try:
        iso = read_days(spelled, None).astype(str).astype(object)
    except DoubtfulDates as doubt:
        advice = "dayfirst=True) or pd.to_datetime(dates, dayfirst=False" if doubt.of_order else "format=..."
        raise InputError(f"In the data, {doubt} Convert them with pd.to_datetime(dates, {advice}).") from None
    return pd.Index(iso[rows] + times, name=labels.name).where(labels.notna())
