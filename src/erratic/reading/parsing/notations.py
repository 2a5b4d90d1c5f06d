"""Dates written as one number, and the patterns and counts that `date_format=` names."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from erratic.data.dates.numeric import from_compact, nanoseconds_in_unit
from erratic.data.dates.spellings import with_century
from erratic.data.timeline import show_time
from erratic.errors import InputError
from erratic.reading.cells import matches, spread
from erratic.reading.options import NO_DATES, Findings, listing, quote, setting
from erratic.reading.parsing.stamps import Stamps, read_written

YEAR, _MONTH, _DAY = r"(1[6-9]\d\d|2[0-2]\d\d)", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_DATE, _HOUR = YEAR + _MONTH + _DAY, r"([01]\d|2[0-4])"
# A form's name, and what most of its cells match.
_FORMS = {
    "yyyymmdd": _DATE,
    "yyyymmddhh": f"(?=18|19|20){_DATE}{_HOUR}",
    "yyyymmddhhmm": rf"{_DATE}[ T:_]?{_HOUR}[0-5]\d(\d\d)?",
    "yyyymm": YEAR + _MONTH,
    "yyyy": YEAR,
    "ddmmyyyy": r"[0-3]?\d[0-3]\d" + YEAR,
    "yymmdd": r"\d\d[0-3]\d\d\d",
    "%Y.%m": rf"{YEAR}\.(0[1-9]|1[0-2]?)",
    "serial": r"(?:[1-7]\d|[3-9])\d{3}(?:[.,]\d+)?",
    "unix": r"-?\d{9,19}(?:\.\d+)?|\d\.\d+e\+?\d\d",
}
FULL_DATES = ("yyyymmdd", "yyyymmddhh", "yyyymmddhhmm")
# A count's name: what it counts, as days or as months, and its value on 1970-01-01.
_DAYS: dict[str, float] = {"excel": 25569, "excel1904": 24107, "stata": 3653, "sas": 3653}
_DAYS |= {"unix_days": 0, "matlab": 719529, "julian": 2440587.5, "mjd": 40587}
_MONTHS = {"stata_months": (1, 120), "stata_quarters": (3, 40), "year": (12, 1970)}
# Week 1 is the one that holds 4 January, and these are the days on which a week starts.
_WEEKS = {"iso_weeks": "Mon", "mmwr_weeks": "Sun"}
NAMES = [*_DAYS, *_MONTHS, *_WEEKS, "weeks", "unix", "calendar"]
# Counted from 1960 or 1970, lower numbers reach to 2033. Modified Julian days have been higher since 2000.
_ONLY_EXCEL = (27_000, 51_544)


def as_notation(given: object) -> str | None:
    """Check what the user gave as `date_format=`."""
    if given is None or (name := str(given).lower().replace("-", "_")) in NAMES:
        return None if given is None else name
    try:
        if isinstance(given, str) and re.search("%[YyG]", given):
            _by_pattern(["?"], given)
            return given
    except (ValueError, re.error):
        pass
    choices = f"a strftime pattern with a year, such as '%d/%m/%Y', or one of {listing(NAMES, most=20)}"
    raise InputError(f"date_format= (--date-format) takes {choices}; not {given!r}.")


def numeric_form(sample: Sequence[str]) -> str | None:
    """The way of writing a date as one number that fits nearly all of a sample."""
    allowed = max(len(sample) // 10, len(sample) > 2)
    for form, pattern in _FORMS.items() if sample else ():
        misfits = (text for text in sample if not re.fullmatch(pattern, text.removesuffix(".0")))
        if next(islice(misfits, allowed, None), None) is None:
            return form
    return None


def fits(sample: list[str], notation: str | None) -> bool:
    """Whether the user's pattern reads most of a sample."""
    is_pattern = notation is not None and "%" in notation
    return is_pattern and 2 * int(np.isnat(_by_pattern(sample, str(notation))[0]).sum()) < len(sample)


def notation_of(text: pa.Array, findings: Findings) -> str | None:
    """How a column of numbers stands for dates, if it does. A count whose origin is in doubt is refused."""
    text = text.filter(pc.not_equal(text, ""))
    sample = text.take(spread(len(text), 200)).to_pylist()
    if sample and all(re.fullmatch(r"\d{4}-?W\d\d?", text) for text in sample):
        return "iso_weeks"
    form = numeric_form(sample)
    if form in ("yyyymmddhh", "unix"):
        return _most_regular(text[:2000], form, findings)
    numbers = _numbers(pa.array(sample, pa.string()))
    if (form and "yy" in form) or not sample or np.isnan(numbers).mean() > 0.5:
        return form
    if form == "%Y.%m" and any(re.search(r"\.0\d", text) for text in sample):
        return form
    as_quarters = all(re.fullmatch(rf"{YEAR}[1-4]", text) for text in sample)
    if as_quarters and len(set(numbers % 10)) == 4 and len(set(numbers // 10)) > 1:
        findings.note(f"took numbers such as {sample[0]} as a year and a quarter.")
        return "%Y%q"
    if form == "serial" and _ONLY_EXCEL[0] < np.nanmax(numbers) < _ONLY_EXCEL[1]:
        findings.note("took the dates as Excel's count of days. For another, pass date_format=.")
        return "excel"
    raise InputError(
        f"its dates are numbers, from {quote(sample[0])} to {quote(sample[-1])}, and it does not say what "
        f"they count. Pass {_offers(sample) or 'a pattern as date_format= (--date-format)'}. {NO_DATES}"
    )


def _most_regular(text: pa.Array, form: str, findings: Findings) -> str:
    """2024051100 is an hour in 2024, a minute in 2020 or Unix time in 2034. Wrong readings move in leaps."""
    first = text[0].as_py().removesuffix(".0")
    short_year = {10: ["%y%m%d%H%M"], 12: ["%y%m%d%H%M%S"]}.get(len(first), [])
    readings = {name: np.unique(read_as(text, name)[0]) for name in (form, *short_year, "unix")}
    readings = {name: times[~np.isnat(times)] for name, times in readings.items()}
    steps = {name: np.diff(t).astype(float) for name, t in readings.items() if len(t) > 0.9 * len(text)}
    evenness = {name: min(np.median(own) / own.mean(), 1) if len(own) else 1 for name, own in steps.items()}
    if len(evenness) < 2:
        return next(iter(evenness), form)
    best = [name for name in evenness if evenness[name] > 0.9 * max(evenness.values())]
    if len(best) > 1:
        shown = {name.replace("yyyymmddhh", "%Y%m%d%H"): show_time(readings[name][0]) for name in best}
        offers = ", or ".join(f"{setting('date_format', name)} for {time}" for name, time in shown.items())
        raise InputError(f"dates such as {quote(first)} step evenly in more than one reading. Pass {offers}.")
    findings.note(f"read dates such as {first} as {best[0]}, under which their steps are the most even.")
    return best[0]


def _offers(sample: list[str]) -> str:
    """The notations that give likely dates. Of the counts, the one that ends nearest today comes first."""
    in_years = all(re.match(rf"{YEAR}\.", text) for text in sample)
    counts = [name for name in (*_DAYS, *_MONTHS) if name not in ("excel1904", "sas", "year")]
    names = ["%Y.%q", "%Y.%m", "year"] if in_years else ["%Y%q", "%Y%j", *counts]
    days = {name: read_as(pa.array(sample), name)[0].astype("datetime64[D]") for name in names}
    today, earliest = np.datetime64("today"), np.datetime64("1600" if in_years else "1900")
    likely = [name for name in names if ((days[name] > earliest) & (days[name] < today + 3653)).mean() > 0.9]
    likely.sort(key=lambda name: 0 if in_years else (days[name][-1] > today, abs(days[name][-1] - today)))
    return ", or ".join(f"{setting('date_format', n)} for {days[n][0]} to {days[n][-1]}" for n in likely)


def read_as(
    text: pa.Array, notation: str | None, dayfirst: bool | None = None, *, from_1904: bool = False
) -> Stamps:
    """Local times, NaT where a cell does not fit, and their offset from UTC."""
    if notation in ("ddmmyyyy", "yymmdd"):  # The column must settle the order of their parts.
        year = 4 if notation == "ddmmyyyy" else 2
        text = pc.replace_substring_regex(text, rf"^(\d\d?)(\d\d)(\d{{{year}}})(?:\.0)?$", r"\1/\2/\3")
    if notation is None or notation in ("ddmmyyyy", "yymmdd"):
        return read_written(text, dayfirst)
    if "%" in notation:
        return _by_pattern(text.to_pylist(), notation)
    offset = np.array(0 if notation == "unix" else "NaT", "timedelta64[us]")
    if notation in _WEEKS:
        return _week_starts(text, _WEEKS[notation]), offset
    if notation.startswith("yyyy"):
        numbers = _numbers(pc.replace_substring_regex(text, r"^(\d{8})[ T:_]", r"\1"))
        digits = 14 if len(notation) == 12 else len(notation)
        local = from_compact(np.where((digits == 14) & (numbers < 1e12), numbers * 100, numbers), digits)
        if (spelled := np.isnan(numbers)).any():
            local[spelled] = read_written(text.filter(spelled), dayfirst)[0]
        return local, offset
    counts, notation = _numbers(text), "excel1904" if notation == "excel" and from_1904 else notation
    if notation == "unix":
        micros = counts * (nanoseconds_in_unit(counts) / 1000) if np.isfinite(counts).any() else counts
    elif notation in _MONTHS:
        micros = _start_of((counts - _MONTHS[notation][1]) * _MONTHS[notation][0]) * 86_400e6
    else:
        counts[(counts <= 60) & (notation == "excel")] = np.nan  # Excel has a 29 February 1900.
        micros = np.round((counts - _DAYS.get(notation, np.nan)) * 86_400) * 1e6
    return np.where(np.abs(micros) < 2e16, micros, np.nan).round().astype("datetime64[us]"), offset


def kind_of_weeks(text: pa.Array, findings: Findings) -> str:
    """Only a week 53 tells the two calendars apart, as they have it in different years."""
    unread = {name: np.isnat(_week_starts(text, day)).sum() for name, day in _WEEKS.items()}
    if len(set(unread.values())) == 1:
        offers = ", or ".join(f"{setting('date_format', name)} for {day}day" for name, day in _WEEKS.items())
        raise InputError(
            f"its weeks are numbered, and it does not say on which day they start. Pass {offers}."
        )
    name = min(unread, key=unread.__getitem__)
    findings.note(f"took the weeks to start on {_WEEKS[name]}day, as their week 53 shows.")
    return name


def _week_starts(text: pa.Array, first_day: str) -> np.ndarray:
    year, week = pd.Series(text).str.extract(r"^(\d{4})\D*(\d\d?)$").astype(float).to_numpy().T
    fourths = (np.array([year, year + 1]) - 1970).astype("datetime64[Y]") + np.timedelta64(3, "D")
    first, next_first = np.busday_offset(fourths, 0, "backward", first_day)
    starts = first + (7 * week - 7).astype("timedelta64[D]")
    return np.where((week > 0) & (starts < next_first), starts, np.datetime64("NaT", "us"))


def _start_of(months: np.ndarray) -> np.ndarray:
    """Days since 1970. Monthly data names the start or the middle of a month, to two decimals of a year."""
    months = np.where(np.abs(months) < 1e4, months, np.nan)
    whole = np.floor(months + 0.1)
    if len(np.unique(whole[~np.isnan(whole)])) < len(np.unique(months[~np.isnan(months)])):
        years = np.floor(months / 12)
        start, end = _start_of(12 * years), _start_of(12 * years + 12)
        return np.floor(start + (end - start) * (months / 12 - years) + 0.25)
    return (whole.astype("datetime64[M]") - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def _numbers(text: pa.Array) -> np.ndarray:
    valid = matches(text, r"-?\d{1,19}(?:[.,]\d+)?(?:e\+?\d\d)?")
    return np.array(pc.replace_substring(pc.if_else(valid, text, "nan"), ",", ".").cast(pa.float64()))


def _by_pattern(written: list[str], pattern: str) -> Stamps:
    text = pd.Series(written, dtype=object).str.replace(r"^(\d{4,})\.0$", r"\1", regex=True)
    if pattern == "%Y.%m" and text.str.contains(r"\.0\d$").any():
        text = text.str.replace(r"\.1$", ".10", regex=True)  # As a number, October loses its zero.
    if re.search("%[UVW]", pattern) and not re.search("%[aAuw]", pattern):
        text, pattern = text + (" 0" if "%U" in pattern else " 1"), pattern + " %w"
    parse = partial(pd.to_datetime, format=pattern.replace("%q", "%m"), errors="coerce")
    local = utc = np.array(parse(text, utc=True).dt.tz_localize(None), "datetime64[us]")
    if zoned := "%z" in pattern:  # A column cannot hold several offsets, so each time is parsed alone.
        local = np.array(pd.DatetimeIndex([parse(time).tz_localize(None) for time in text]), "datetime64[us]")
    offset = local - utc if zoned else np.array("NaT", "timedelta64[us]")
    months, known = local.astype("datetime64[M]"), ~np.isnat(local)
    year, month = np.divmod(months[known].astype(int), 12)
    year = with_century((year + 70) % 100) - 1970 if "%y" in pattern and known.any() else year
    moved = np.where(month < 4, 12 * year + 3 * month, np.nan) if "%q" in pattern else 12 * year + month
    local[known] = moved.astype("datetime64[M]") + (local - months)[known]
    return local, offset
