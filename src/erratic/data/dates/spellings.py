"""Calendar dates as people spell them. The order of day, month and year is settled by the whole column."""

import pickle
import re
from collections.abc import Sequence
from datetime import date
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Shaped

from erratic.data.words import fold
from erratic.errors import InputError

# Where two languages share a spelling, the earlier one has it.
_LOCALES = "en de de_AT fr es pt it nl pl tr ru uk sv da no cs ro hu id el fi"
_ENGLISH = "january february march april may june july august september october november december"
_ENGLISH_MONTHS = {
    name[:length]: month for month, name in enumerate(_ENGLISH.split(), 1) for length in (3, 4, 9)
}
_FILLERS = frozenset({"de", "del", "of", "the", "st", "nd", "rd", "th", "er", "o", "r", "г", "года", "den"})
_JAPANESE_ERAS = {"s": 1925, "昭和": 1925, "h": 1988, "平成": 1988, "r": 2018, "令和": 2018}
_TAIWANESE_ERA = 1911
_YEARS_AHEAD = 15
_QUARTER_WORD = r"(?:q|qtr|quarter|quartal|t|trim|trimestre|kw|кв|季度|분기)\.?"
_QUARTER = rf"{_QUARTER_WORD} ?0?[1-4]|[1-4](?:st|nd|rd|th|o|\.)? ?{_QUARTER_WORD}|q?(?:i{{1,3}}|iv)"
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}


class DoubtfulDates(InputError):
    """Dates that cannot be read for sure. The remedy depends on whether they are in a file or a frame."""

    def __init__(self, doubt: str, *patterns: str, of_order: bool = False) -> None:
        super().__init__(doubt)
        self.patterns, self.of_order = patterns, of_order


class Spelling(NamedTuple):
    """A date's three numbers as written, and the orders that they could be in."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]
    short_year: bool = False
    has_day: bool = True


@cache
def _local_names() -> tuple[dict[str, int], frozenset[str]]:
    """Month numbers by name, and weekday names, from the Unicode locale data."""
    from babel.localedata import resolve_locale_filename

    months, weekdays = {"mrz": 3}, set()
    for locale in _LOCALES.split():
        # Babel's `load` takes ten times as long, or else leaves half a locale in the cache that others use.
        data = pickle.loads(Path(resolve_locale_filename(locale)).read_bytes())
        for width, context in product(("abbreviated", "wide"), ("format", "stand-alone")):
            days, names = (data.get(unit, {}).get(context, {}).get(width) for unit in ("days", "months"))
            weekdays |= {fold(name).strip(".") for name in (days.values() if isinstance(days, dict) else ())}
            for month, name in names.items() if isinstance(names, dict) else ():
                months.setdefault(fold(name).strip("."), month)
    for name, month in list(months.items()):
        for prefix in {name[:3], name[:4]} - {"jui", "cer", "cerv", "ιου"}:  # June or July
            months.setdefault(prefix, month)
    return months, frozenset(weekdays | {name[:2] for name in weekdays})


def _month(word: str) -> int | None:
    return _ENGLISH_MONTHS.get(word) or (_local_names()[0].get(word) if len(word) > 2 else None)


def month_of(name: str) -> int | None:
    """The month that a name such as Jan, M01 or Q1 begins with."""
    spelling = None if name.isdecimal() or len(name) < 2 else spell(f"2001 {name}")
    return spelling.numbers[1] if spelling and spelling.numbers[::2] == (2001, 1) else None


def _period(text: str) -> Spelling | None:
    """A year with a quarter on either side of it, or with a month written as M01."""
    if short := re.fullmatch(r"(?:([1-4])q[ '/-]?|q([1-4])[ '/-]+)(\d\d)", text):
        return Spelling((int(short[3]), 3 * int(short[1] or short[2]) - 2, 1), ("ymd",), short_year=True)
    text = re.sub(rf"^({_QUARTER})[ ./-]*(\d{{4}})$", r"\2 \1", text)
    period = re.fullmatch(rf"(\d{{4}})[ ./_-]*(?:({_QUARTER})|m(\d\d?))", text)
    if period is None:
        return None
    quarter = _ROMAN.get((period[2] or "i").lstrip("q")) or int(re.sub(r"\D", "", period[2]))
    return Spelling((int(period[1]), int(period[3] or 3 * quarter - 2), 1), ("ymd",))


def spell(text: str) -> Spelling | None:
    """Take one date apart, or return None if it is not spelled like one."""
    if not re.fullmatch(r"[-/.0-9]{1,48}", text):  # Most dates, which need none of this.
        text = re.sub(r"\(\w{1,3}\)$|[年月日년월일]|(?<=^\d{4}):(?=[qm0-4])", " ", fold(text))
        text = re.sub(r" \[yr\d{4}\]$", "m1", text)  # The World Bank's years.
        if len(text) > 48 or re.search(r"[^\w\s,./'-]", text):
            return None
        if era := re.match(r"(s|h|r|昭和|平成|令和)(\d\d?|元)(?=[ ./]+\d+[ ./]+\d)", text):
            text = f"{_JAPANESE_ERAS[era[1]] + int(era[2].replace('元', '1'))}{text[era.end() :]}"
        if period := _period(text):
            return period

    tokens = [token for token in re.findall(r"[0-9]+|[^\W\d_]+", text) if token not in _FILLERS]
    if not any(token.isdecimal() for token in tokens) or not 2 <= len(tokens) <= 4:
        return None
    if len(tokens) == 4:
        weekday = tokens.pop(-1 if tokens[0].isdecimal() else 0)
        if weekday.isdecimal() or weekday not in _local_names()[1]:
            return None
    shape = "".join(str(min(len(token), 5)) if token.isdecimal() else "w" for token in tokens)
    if (orders := _orders(shape)) is None or (shape in ("1w", "2w") and " " in text):
        return None
    numbers = [int(token) if token.isdecimal() else _month(token) or -1 for token in tokens]
    if -1 in numbers:
        return None
    if shape[0] == "3":
        numbers[0] += _TAIWANESE_ERA
    first, second, third = [*numbers, 1][:3]
    return Spelling((first, second, third), orders, not re.search("[34]", shape), len(numbers) == 3)


# Each token's count of digits, or w for a word.
_SHAPES = (
    ("4[12w][12]?|3[12][12]|[12]w", ("ymd",)),
    ("[12][12]4", ("dmy", "mdy")),
    ("2[12]2", ("dmy", "mdy", "ymd")),
    ("1[12]2", ("dmy", "mdy")),
    ("2[12]1", ("ymd",)),
    ("2w2", ("dmy", "ymd")),
    ("[12]w[24]", ("dmy",)),
    ("w[12][24]", ("mdy",)),
    ("[12w]4|w2", ("myd",)),
)


@cache
def _orders(shape: str) -> tuple[str, ...] | None:
    return next((orders for pattern, orders in _SHAPES if re.fullmatch(pattern, shape)), None)


def read_days(texts: Sequence[str], dayfirst: bool | None) -> Shaped[np.ndarray, " text"]:
    """Dates for a column's distinct texts, in order of appearance; NaT where a text is no date."""
    spellings = [spell(text) for text in texts]
    _refuse_yearless(spellings, texts)
    if len(texts) > 4 and all(re.fullmatch(r"\d{4}\W[1-4]", text) for text in texts):
        patterns = (f"%Y{texts[0][4]}%{unit}" for unit in "qm")
        raise DoubtfulDates(f"dates such as {texts[0]!r} may be quarters or months.", *patterns)
    open_orders = [o for o in ("dmy", "mdy", "ymd") if any(s and o in s.orders[1:] for s in spellings)]
    if not open_orders:
        return _in_order(spellings, "dmy")
    readings = {order: _in_order(spellings, order) for order in ("dmy", *open_orders)}
    days = _choose(readings, texts, dayfirst)
    _refuse_half_converted(spellings, days, texts)
    return days


def _refuse_yearless(spellings: Sequence[Spelling | None], texts: Sequence[str]) -> None:
    """In Jan 02 and 02-Jan the number is a year only if the month moves on and the number keeps pace."""
    short = [s for s in spellings if s and s.short_year and not s.has_day]
    months, years = (np.diff([s.numbers[s.orders[0].index(part)] for s in short]) for part in "my")
    leads = any(s.orders == ("ymd",) for s in short)
    month_stands_still = len(short) > 2 and np.mean(months == 0) > 0.5
    keeps_pace = years.any() and np.isin(years % 100, (0, 1, 99)).all()
    if month_stands_still or (leads and not keeps_pace):
        pattern = re.sub(r"\d+", "%y", re.sub(r"[^\W\d]+", "%b", texts[0]))
        patterns = [] if month_stands_still or years.any() else [pattern]
        raise DoubtfulDates(f"dates such as {texts[0]!r} seem to have no year.", *patterns)


def _in_order(spellings: Sequence[Spelling | None], order: str) -> Shaped[np.ndarray, " text"]:
    parts = np.zeros((len(spellings), 3), int)
    short = np.zeros(len(spellings), bool)
    for row, spelling in enumerate(spellings):
        if spelling:
            own = order if order in spelling.orders else spelling.orders[0]
            parts[row] = [spelling.numbers[own.index(part)] for part in "ymd"]
            short[row] = spelling.short_year
    year, month, day = parts.T
    if short.any():
        year[short] = with_century(year[short])
    return calendar_days(year, month, day)


def calendar_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Shaped[np.ndarray, " row"]:
    """The days with these numbers, and NaT for one that the calendar lacks."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12)
    return np.where(valid & (days.astype("datetime64[M]") == months), days, np.datetime64("NaT", "D"))


def with_century(years: np.ndarray) -> np.ndarray:
    """Keep the years in one unbroken stretch, as late as it can be without lying in the future."""
    seen = np.unique(years)
    first = seen[np.argmax(np.diff(seen, prepend=seen[-1] - 100))]
    full = 2000 + first + (years - first) % 100
    now = date.today().year
    while full.min() > now + 1 or full.max() > now + _YEARS_AHEAD:
        full -= 100
    return full


def _typical_step(days: np.ndarray) -> float:
    steps = np.abs(np.diff(days[~np.isnat(days)]).astype(float))
    return float(np.median(steps)) if len(steps) else np.inf


def _choose(readings: dict[str, np.ndarray], texts: Sequence[str], dayfirst: bool | None) -> np.ndarray:
    if dayfirst:
        return readings["dmy"]
    if dayfirst is not None and "mdy" in readings:
        del readings["dmy"]
    failures = {order: np.isnat(days).sum() for order, days in readings.items()}
    if "ymd" in readings:
        # 21/11/26 is nearly always a date both ways, but the wrong way leaps a year at every row.
        year_first = readings.pop("ymd")
        fewest = min(failures[order] for order in readings)
        steps = [_typical_step(days) for order, days in readings.items() if failures[order] == fewest]
        if 10 * _typical_step(year_first) < min(steps):
            months = np.unique(year_first.astype("datetime64[M]"))
            if len(months) > 1 or dayfirst is not None or failures["ymd"] < fewest:
                return year_first
            raise DoubtfulDates(f"{texts[0]!r} may begin with the day or the year.", of_order=True)
    fewest = min(failures[order] for order in readings)
    best, *rivals = [days for order, days in readings.items() if failures[order] == fewest]
    for rival in rivals:
        differ = np.flatnonzero(best.astype(int) != rival.astype(int))
        if len(differ):
            shown = differ[np.isnat(best[differ]) | np.isnat(rival[differ])]
            example = " and ".join(repr(texts[row]) for row in (shown[:2] if len(shown) else differ[:1]))
            raise DoubtfulDates(f"dates such as {example} can be day first or month first.", of_order=True)
    return best


def _refuse_half_converted(spellings: list[Spelling | None], days: np.ndarray, texts: Sequence[str]) -> None:
    """A spreadsheet in the wrong locale converts the days up to 12, swapped, and leaves the rest as text."""
    converted = [row for row, s in enumerate(spellings) if s and s.orders == ("ymd",) and not s.short_year]
    steps = np.diff(days[~np.isnat(days)]).astype(int)
    if converted and (steps > 0).any() and (steps < 0).any():
        day_of_month = (days[converted] - days[converted].astype("datetime64[M]")).astype(int) + 1
        if (day_of_month <= 12).all():
            raise DoubtfulDates(
                f"the dates are spelled in two ways and out of order, as when a spreadsheet has swapped day "
                f"and month in some, such as {texts[converted[0]]!r}. Export them again."
            )
