"""Tables whose dates run along the header, a row a series."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from erratic.data import words
from erratic.reading.cells import Cells, Sheet, joined
from erratic.reading.layout.header import Header
from erratic.reading.options import Findings, Options, listing, quote
from erratic.reading.parsing.kinds import Kind, is_whole, kind_of
from erratic.reading.parsing.notations import fits, numeric_form
from erratic.reading.parsing.numbers import DATE_FLAG


def upright(sheet: Sheet, options: Options, findings: Findings) -> tuple[Sheet, Options]:
    """Turn the table if its dates run across. Its labels then become the header."""
    top = int(sheet.lines.searchsorted(options.header[-1])) if options.header else 0
    for row in range(top, 0 if options.date else min(len(sheet) - 1, top + (1 if options.header else 20))):
        cells, below, last = (sheet.row(r)[:50] for r in (row, row + 1, len(sheet) - 1))
        cells = [re.sub(DATE_FLAG, r"\1", cell) for cell in cells]
        kinds = [Kind.DATE if fits([cell], options.date_format) else kind_of(cell) for cell in cells]
        of_years = Kind.NUMBER in kinds and _are_years(cells, kinds.index(Kind.NUMBER), below)
        of_dates = kinds.count(Kind.DATE) >= max(3, len(cells) / 4)
        dates_below = Kind.DATE in map(kind_of, below + last) or fits(below[-3:], options.date_format)
        if (of_years or of_dates) and not dates_below:
            depth = kinds.index(Kind.NUMBER if of_years else Kind.DATE)
            turned = _turned(sheet.select(slice(row, None)), depth, options, findings)
            return turned, replace(options, header=tuple(turned.lines[turned.lines <= depth]), ticker=None)
        if Kind.NUMBER in kinds:
            break
    return sheet, options


def _are_years(cells: list[str], first: int, below: list[str]) -> bool:
    """Whether a row's numbers are years, and not a title's, or prices or stock codes that happen to be."""
    years = [cell for cell in cells if kind_of(cell) is Kind.NUMBER]
    over_text = Kind.TEXT in map(kind_of, below[first : first + 1])
    if over_text or len(years) < 2 or not all(map(is_whole, years)) or numeric_form(years) != "yyyy":
        return False
    steps, years_below = np.diff([int(year) for year in years]), numeric_form(below[-2:]) == "yyyy"
    in_turn = len(steps) > 1 and bool((abs(steps) == 1).all())
    if Kind.TEXT not in map(kind_of, below[:2]):
        return in_turn and not years_below and numeric_form(below[:1]) in (None, "serial")
    in_order, fill_the_row = len(set(np.sign(steps))) == 1, len(cells) == len(below) == first + len(years)
    return in_turn or (in_order and fill_the_row and not years_below)


def _turned(sheet: Sheet, depth: int, options: Options, findings: Findings) -> Sheet:
    """Labels that name a row only together, as a country and a province do, become one."""
    labels = [sheet.column(column).text for column in range(depth)]
    chosen = Header([sheet.row(0)], None, None).find("ticker", options.ticker or (), depth)
    names = {c: set(labels[c][1:].to_pylist()) for c in range(depth)}
    names = {c: own for c, own in names.items() if Kind.TEXT in map(kind_of, own)}
    are_unique = any(len(own - {""}) == len(sheet) - 1 for own in names.values())
    one_serves = are_unique or any(words.field_of(name) for own in names.values() for name in own)
    chosen = chosen or [c for c, own in names.items() if len(own) > 1 and not one_serves]
    if depth > 1:
        headings = listing(quote(label[0].as_py()) for label in labels)
        findings.note(f"took no values from {headings}, left of the dates.")
    if not chosen:
        return sheet.transposed()
    findings.note(f"named the series by {listing(quote(labels[column][0].as_py()) for column in chosen)}.")
    name = pc.utf8_trim(joined([labels[column] for column in chosen], " "), " ")
    values = map(sheet.column, range(depth, sheet.widths.max()))
    turned = sheet.with_columns([Cells(name), *values]).transposed()
    return replace(turned, lines=turned.lines + depth - 1)
