"""Which separator a text file has."""

import re
from collections import Counter
from typing import NamedTuple

from erratic.errors import InputError
from erratic.reading.cells import spread
from erratic.reading.options import DECIMAL, quote
from erratic.reading.parsing.kinds import Kind, kind_of
from erratic.reading.parsing.notations import FULL_DATES, numeric_form

ONE_COLUMN, SPACES, WIDE_GAPS = "\x1f", " ", "  "
"""Wide gaps keep the spaces in names and dates."""


class _Fit(NamedTuple):
    headed: bool = False
    """Whether a header has the usual width."""
    digits: int = 0
    """How many are in well-formed numbers and dates, in the rows of that width."""


def split(line: str, separator: str) -> list[str]:
    """At every separator, in quotes or not."""
    if separator == WIDE_GAPS:
        return re.split(r"[ \t]{2,}|\t", line.strip())
    return re.findall(r"[^ \t]+", line) if separator == SPACES else line.split(separator)


def find_separator(lines: list[str], decimal: str | None) -> str:
    """The one that leaves the digits in well-formed cells. Sniffers take 12,5 for two of them."""
    lines = [line[:1500] for line in lines if line.strip()]
    lines = lines[:40] + [lines[40 + row] for row in spread(max(len(lines) - 40, 0), 40)]
    lines = [re.sub(r'"([^"]*)"', lambda cell: _as_one(cell[1]), line) for line in lines]
    fits = {way: _fit(lines, way) for way in (*"\t;|,", ONE_COLUMN, WIDE_GAPS, SPACES)}
    # Spaces also part the digits from names such as S&P 500, so they count only where no mark serves.
    spaced, by_rare_mark = max(fits[WIDE_GAPS], fits[SPACES]), max(fits[";"].digits, fits["|"].digits)
    if by_rare_mark > 0.3 * spaced.digits or fits["\t"].headed or fits[","] > spaced:
        del fits[WIDE_GAPS], fits[SPACES]
    most = max(fit.digits for fit in fits.values())
    best = max((way for way in fits if fits[way].digits >= 0.9 * most), key=fits.__getitem__)
    if not (most and best == "," and fits[best] == fits[ONE_COLUMN]):
        return best if most else ","
    if decimal or numeric_form([line.partition(",")[0] for line in lines]) in (*FULL_DATES, "unix"):
        return ONE_COLUMN if decimal == "," else ","
    example = quote(lines[-1].strip())
    raise InputError(f"the comma in {example} may separate two columns or mark decimals. Pass {DECIMAL}.")


def _as_one(quoted: str) -> str:
    """A cell of the same kind and as many digits, with nothing to split it at."""
    return "." + re.sub(r"\D", "", quoted) if _is_value(quoted) else "text"


def _is_value(cell: str) -> bool:
    return kind_of(cell.strip()) in (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


def _fit(lines: list[str], separator: str) -> _Fit:
    rows, digits, firsts = [split(line, separator) for line in lines], Counter[int](), dict[int, int]()
    for number, row in enumerate(rows):
        if (len(row) > 1 or separator == ONE_COLUMN) and (values := "".join(filter(_is_value, row))):
            digits[len(row)] += sum(map(str.isdecimal, values))
            firsts.setdefault(len(row), number)
    if not digits:
        return _Fit()
    [(width, count)] = digits.most_common(1)
    above = firsts[width] - 1
    is_cut = separator == ONE_COLUMN and re.search(r"\S[,;\t|] ?\S", lines[above])
    return _Fit(above >= 0 and len(rows[above]) == width and not is_cut, count)
