"""What a single cell looks like, before its column has been understood."""

import re
from enum import Enum, auto
from functools import lru_cache

from erratic.data.dates.stamps import CLOCK, interval_start, is_date
from erratic.reading.parsing.numbers import DATE_FLAG, FLAGGED, INFINITE, MISSING, NUMBER, UNSAVED, plain

_MISSING = re.compile(MISSING)
_NUMBER = re.compile(f"{NUMBER}|{INFINITE}|{UNSAVED}")
_CLOCK = re.compile(CLOCK)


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
    text = plain(text)
    if text.replace(".", "", 1).isdecimal():  # Most cells, and much quicker than the pattern.
        return Kind.NUMBER
    if _MISSING.fullmatch(text):
        return Kind.MISSING
    if _NUMBER.fullmatch(text):
        return Kind.NUMBER
    if _CLOCK.fullmatch(start := interval_start(re.sub(DATE_FLAG, r"\1", text))):
        return Kind.CLOCK
    if is_date(start) or re.fullmatch(r"\d{8}[ T:_]\d{4}(\d\d)?", start):
        return Kind.DATE
    return Kind.NUMBER if re.fullmatch(FLAGGED, text) else Kind.TEXT


def is_whole(text: str) -> bool:
    """Whether the cell is a whole number, written with digits alone."""
    return text.isascii() and text.isdecimal()
