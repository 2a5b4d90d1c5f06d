"""Where the data begins, below any titles and header rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from erratic.data import words
from erratic.errors import InputError
from erratic.reading.cells import Sheet
from erratic.reading.parsing.kinds import Kind, is_whole, kind_of
from erratic.reading.parsing.notations import numeric_form

_EDGE_COLUMNS = 25


@dataclass(frozen=True)
class Start:
    """The first row of data, and the column by which a row of data is known."""

    row: int
    anchor: int
    dated: bool
    headed: bool = True
    """Whether any row above it could be a header."""


def find_start(sheet: Sheet, header: tuple[int, ...] | None) -> Start:
    """Find the first row of data. A damaged first row counts as data, so that it is refused and not lost."""
    if len(sheet) == 0:
        raise InputError("is empty. Export or download it again.")
    if header:
        top = int(sheet.lines.searchsorted(header[-1], "right"))
        if top == len(sheet) or not np.isin(header, sheet.lines[:top]).all():
            found = sheet.cite(range(len(sheet)))
            raise InputError(f"header= (--header) names no {sheet.unit} above data. The file has {found}.")
        start = _first_row(sheet.select(slice(top, None)), above=[sheet.row(top - 1)])
        return replace(start, row=top + start.row)
    return _first_row(sheet, above=[], may_be_headed=header is None)


def _first_row(sheet: Sheet, above: list[list[str]], *, may_be_headed: bool = False) -> Start:
    rows = sheet.top(300 if sheet.width < 500 else 40)
    kinds = [_kinds(row) for row in rows]
    valued = sum(Kind.NUMBER in row.values() or Kind.DATE in row.values() for row in kinds)
    if not valued or len(sheet) == sheet.header_rows:
        advice = "Check the export, or give the line of the headings as header= (--header)"
        raise InputError(f"has no rows of numbers. It begins with {sheet.cite([0])}. {advice}.")

    dates = Counter(column for row in kinds for column, kind in row.items() if kind is Kind.DATE)
    numbers = Counter(column for row in kinds for column, kind in row.items() if kind is Kind.NUMBER)
    written = bool(dates) and (2 * max(dates.values()) >= valued or not numbers)
    counts, wanted = (dates, Kind.DATE) if written else (numbers, Kind.NUMBER)
    anchor = min(column for column, count in counts.items() if count >= 0.8 * max(counts.values()))
    anchored = [row for row in range(len(rows)) if kinds[row].get(anchor) is wanted]
    unbroken = [row for count, row in enumerate(anchored) if row == anchored[0] + count]
    dated = written or numeric_form([rows[row][anchor] for row in unbroken]) is not None
    if sheet.header_rows is not None:
        return Start(sheet.header_rows, anchor, dated)

    # "Start,2020-01-01" above the header has a date in the right column, but no value beside it.
    with_value = [row for row in anchored if Kind.NUMBER in (kinds[row] | {anchor: None}).values()]
    first = with_value[0] if with_value and (written or 2 * len(with_value) >= len(anchored)) else anchored[0]
    # A line on the station may hold numbers too. One that begins as the data does is data.
    full = next((row for row in anchored if row >= first and len(rows[row]) == sheet.width), first)
    *openings, own = (re.sub(r"\d", "9", row[0]) for row in rows[: full + 1])
    is_headed = above or own in openings or _has_header(rows[:full], sheet.width)
    if full and sheet.separator and not is_headed:
        return Start(full, anchor, dated, headed=False)
    is_span_of_years = len(rows[first]) == 2 < sheet.width and numeric_form(rows[first]) == "yyyy"
    numbers_periods = words.key(rows[first][0]) in words.ANY_TIME and rows[first][-1] in ("12", "31")
    has_codes = may_be_headed and not written and _is_numeric_header(rows[first:])
    if is_span_of_years or numbers_periods or has_codes:
        return Start(first + 1, anchor, dated)
    while first > 0 and _is_data(rows[first - 1], above + rows[: first - 1], rows[first], anchor, dated):
        first -= 1
    return Start(first, anchor, dated)


def _has_header(rows: list[list[str]], width: int) -> bool:
    """A header has the table's width, or lacks a corner. Lines like Serial,1234 and Site,Pond are none."""
    valued = [not {Kind.NUMBER, Kind.DATE}.isdisjoint(map(kind_of, row)) for row in rows]
    for row, has_value in zip(rows, valued, strict=True):
        is_pair = width == 2 and len(rows) > 1 and row[0] and (has_value or (valued[-1] and sum(valued) > 1))
        is_known = words.is_known(row[0]) and (len(row) == width or words.key(row[0]) in words.ANY_TIME)
        lacks_corner = abs(len(row) - width) == 1 and not (has_value or row[0].endswith(":"))
        if is_known or lacks_corner or (len(row) == width and not is_pair):
            return True
    return False


def _kinds(row: list[str]) -> dict[int, Kind]:
    """The kinds of the cells at both ends of a row, which is where its dates are."""
    filled = [column for column, cell in enumerate(row) if cell]
    return {column: kind_of(row[column]) for column in filled[:_EDGE_COLUMNS] + filled[-_EDGE_COLUMNS:]}


def _is_numeric_header(rows: list[list[str]]) -> bool:
    """Columns called 0, 1, 2, or by numeric stock codes, above values that are not whole numbers."""
    names, below = rows[0], [cell for row in rows[1:20] for cell in row[not rows[0][0] :] if cell]
    names = names if names[0] else names[1:]
    if not below or not all(map(is_whole, names)) or len(set(names)) < len(names):
        return False
    numbered = [int(name) for name in names] == list(range(len(names)))
    whole = sum(is_whole(cell.lstrip("-")) for cell in below)
    return (numbered or len(names) > 1) and whole == 0


def _is_data(row: list[str], above: list[list[str]], below: list[str], anchor: int, dated: bool) -> bool:
    """Whether the row just above the first plain row of data is data with a fault, and no header."""
    row, below, above = row[: anchor + 200], below[: anchor + 200], [r[: anchor + 200] for r in above[-1:]]
    kinds = [kind_of(cell) for cell in row]
    label = row[anchor] if anchor < len(row) else ""
    has_text, has_number = Kind.TEXT in kinds, Kind.NUMBER in kinds
    fractions = sum(k is Kind.NUMBER and not is_whole(cell) for k, cell in zip(kinds, row, strict=True))
    under_header = any(len(r) == len(row) and (len(r) == 1 or any(r[1:])) for r in above)
    under_date_heading = any(words.key(cell) in words.DATE for r in above for cell in r)

    all_text = kinds.count(Kind.TEXT) == sum(map(bool, row)) > 1
    begins_like_a_date = has_number and re.match(r"\d+[-/. ]\w+", label) is not None
    has_damaged_date = begins_like_a_date or (under_date_heading and label[:1].isdecimal() and not all_text)
    if kind_of(label) is Kind.DATE or (dated and has_damaged_date):
        return True
    if kind_of(label) is Kind.NUMBER and (dated or not has_text):
        is_lone_number_above_table = len(row) == 1 < len(below)
        return not is_lone_number_above_table
    if words.is_known(label) or (dated and words.key(label) in words.SUMMARY):
        return False
    if dated:
        pairs = [*zip(kinds, map(kind_of, below), strict=False)]
        names_a_value = (Kind.TEXT, Kind.NUMBER) in pairs[:anchor] + pairs[anchor + 1 :]
        holds_values = has_number and not names_a_value and (fractions > 0 or under_date_heading)
        return under_header and holds_values
    if not has_text:
        all_missing = all(cell.lower() in ("nan", "") for cell in row)
        return under_header or fractions > 0 or all_missing
    mostly_values = 2 * fractions >= len(row)
    return mostly_values or (under_header and fractions > 0)
