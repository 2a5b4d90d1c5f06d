"""Which separator a text file has."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from erratic.errors import InputError
from erratic.reading.cells import spread
from erratic.reading.options import DECIMAL, quote
from erratic.reading.parsing.kinds import Kind, kind_of
from erratic.reading.parsing.notations import FULL_DATES, numeric_form

ONE_COLUMN, SPACES = "\0", " "
# Wide gaps keep the spaces in names and dates. Numbers that are aligned right may leave only one space.
_WIDE_GAPS, _WIDE_GAPS_IN_HEADER = ALIGNED = "  ", "   "
# In order of preference, where two explain a file equally well.
_SEPARATORS = ("\t", ";", "|", ",", ONE_COLUMN, SPACES, _WIDE_GAPS, _WIDE_GAPS_IN_HEADER)


class _Fit(NamedTuple):
    """How well a separator explains some lines, the weightiest sign first."""

    headed: bool = False
    """Whether a header has the usual width."""
    steady: bool = False
    """Whether the rows of values keep to the usual width."""
    digits: int = 0
    """How many digits are in well-formed numbers and dates."""
    narrowness: int = 0


def split_lines(lines: Iterable[str], separator: str) -> Any:
    """A CSV reader of these lines."""

    def tabbed(line: str) -> str:
        at_any_space = separator == _WIDE_GAPS_IN_HEADER and re.match(r"[-+]?\d", line)
        return re.sub(r"[ \t]+" if at_any_space else r"[ \t]{2,}|\t", "\t", line)

    if separator in ALIGNED:
        return csv.reader((tabbed(line.strip()) for line in lines), delimiter="\t", skipinitialspace=True)
    if separator == SPACES:
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_separator(lines: list[str], decimal: str | None) -> str:
    """The best fit. `csv.Sniffer` counts characters, which titles and decimal commas both upset."""
    lines = list(filter(str.strip, lines))
    lines = lines[:120] + [lines[120 + row] for row in spread(max(len(lines) - 120, 0), 60)]
    is_cut = any(len(line) > 1500 for line in lines)
    sample = [line[:1500] for line in lines]
    present = [s for s in _SEPARATORS if s == ONE_COLUMN or s[:2] in "\n".join(sample).replace("\t", "  \t")]
    fits = {separator: _fit(sample, separator) for separator in present}
    spaces = max(
        _close([s for s in fits if s.isspace() and s != "\t"], fits), key=fits.__getitem__, default=""
    )
    spaced, most = fits.get(spaces, _Fit()), max(fit.digits for fit in fits.values())
    marks = {mark: fits[mark] for mark in "\t;|," if 2 * sum(mark in line for line in sample) > len(sample)}
    tabs = marks.get("\t", _Fit())
    tabbed_header = -tabs.narrowness in (len(x.split("\t")) for x in sample if not re.search(r"\d", x))
    tabs_hold = is_cut or (tabs.steady and tabbed_header)
    tabs_only_align = [*marks] == ["\t"] and spaced.steady and spaced[:2] > tabs[:2] and not tabs_hold
    # Spaces also split the digits out of names such as S&P 500, so they count only where no mark serves.
    served = any(fit.headed or (mark != "," and fit.digits > 0.4 * most) for mark, fit in marks.items())
    rivals = _close([s for s in fits if s.strip(" ") or (s == spaces and not served)], fits)
    merit = {separator: (fit.headed, fit.digits) for separator, fit in fits.items()}
    best = spaces if tabs_only_align else max(rivals, key=merit.__getitem__)
    if best == "," and merit[ONE_COLUMN] == merit[","] and most and any("," in line for line in sample[-5:]):
        return _comma_or_one_column(sample, decimal)
    return best


def _close(separators: list[str], fits: dict[str, _Fit]) -> list[str]:
    return [s for s in separators if fits[s].digits >= 0.9 * max(fits[other].digits for other in separators)]


def _fit(lines: list[str], separator: str) -> _Fit:
    rows = [[cell.strip() for cell in next(split_lines([line], separator), [])] for line in lines]
    values = [[c for c in row if kind_of(c) in (Kind.NUMBER, Kind.DATE, Kind.CLOCK)] for row in rows]
    widths = [len(row) for row, cells in zip(rows, values, strict=True) if cells]
    width = Counter(widths or [1]).most_common(1)[0][0]
    if not widths or (width == 1 and separator != ONE_COLUMN):
        return _Fit()
    digits = sum(map(str.isdecimal, "".join(cell for cells in values for cell in cells)))
    first = next(index for index, row in enumerate(rows) if values[index] and len(row) == width)
    headed = first > 0 and len(rows[first - 1]) == width
    if separator == ONE_COLUMN:
        return _Fit(first > 0 and not re.search(r"\S[,;\t|]\S", lines[first - 1]), False, digits)
    steady = widths.count(width) > 0.95 * (len(widths) - widths.index(width))
    return _Fit(headed, steady, digits, -width)


def _comma_or_one_column(lines: list[str], decimal: str | None) -> str:
    """Lines such as 12,5 with no header to tell: two whole numbers, or one with a decimal comma."""
    if decimal is not None:
        return ONE_COLUMN if decimal == "," else ","
    if numeric_form([line.partition(",")[0] for line in lines]) in (*FULL_DATES, "unix"):
        return ","
    example = quote(lines[-1].strip())
    raise InputError(f"the comma in {example} may separate two columns or mark decimals. Pass {DECIMAL}.")
