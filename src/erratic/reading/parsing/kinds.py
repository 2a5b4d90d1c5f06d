"""What a single cell looks like, before its column has been understood."""

import re
from enum import Enum, auto
from functools import lru_cache

from erratic.reading.parsing import numbers
from erratic.reading.parsing.stamps import CLOCK, interval_start, is_date

_MISSING = re.compile(numbers.MISSING)
# Only some units make a number of a cell by itself: 10 Yr is a heading.
_MEASURE = r"-?[\d.,]+ ?(?:°[CF]|[kMGT]i?B|[kMG]?(?:Wh|Hz)|[kM]W|hPa|ms|dBm?|pp[mb]|rpm)|-?\d+[.,]\d+ [WVA]"
_NUMBER = re.compile("|".join([numbers.NUMBER, numbers.INFINITE, numbers.UNSAVED, _MEASURE]))
_CLOCK = re.compile(rf"{CLOCK}|{numbers.DURATION}|\d\d?:\d\d?:\d\d?\.\d+")


class Kind(Enum):
    """The sorts of cell."""

    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


@lru_cache(maxsize=8192)
def kind_of(text: str) -> Kind:
    """The sort of a trimmed cell. A date written as one number counts as a number."""
    text = numbers.plain(text)
    if text.replace(".", "", 1).isdecimal():  # Most cells, and much quicker than the pattern.
        return Kind.NUMBER
    if _MISSING.fullmatch(text):
        return Kind.MISSING
    if _NUMBER.fullmatch(text):
        return Kind.NUMBER
    if not re.search(r"\d", text):
        return Kind.TEXT
    if _CLOCK.fullmatch(text):
        return Kind.CLOCK
    if is_date(text) or re.fullmatch(r"\d{8}[ T:_]\d{4}(\d\d)?", text):
        return Kind.DATE
    if re.fullmatch(numbers.FLAGGED, text):
        return Kind.NUMBER
    start = interval_start(re.sub(numbers.DATE_FLAG, r"\1", text))
    return kind_of(start) if start != text and kind_of(start) in (Kind.DATE, Kind.CLOCK) else Kind.TEXT


def is_whole(text: str) -> bool:
    """Whether the cell is a whole number, written with digits alone."""
    return text.isascii() and text.isdecimal()
