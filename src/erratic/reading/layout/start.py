"""Where the data begins, below any titles and header rows."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from erratic.errors import InputError
from erratic.reading import words
from erratic.reading.cells import Sheet
from erratic.reading.parsing.dates import numeric_form
from erratic.reading.parsing.kinds import Kind, is_whole, kind_of

_HEAD_ROWS = 300
_EDGE_COLUMNS = 25


@dataclass(frozen=True)
class Start:
    """The first row of data, and the column by which a row of data is known."""

    row: int
    anchor: int
    dated: bool


def upright(sheet: Sheet) -> Sheet:
    """Turn a table whose dates run along its header, a row a series."""
    for row in range(min(len(sheet) - 1, 20)):
        cells = sheet.row(row)[:50]
        kinds, below, last = (
            [kind_of(cell) for cell in sheet.row(r)[:50]] for r in (row, row + 1, len(sheet) - 1)
        )
        numbers = [cell for cell, kind in zip(cells, kinds, strict=True) if kind is Kind.NUMBER]
        years = len(numbers) >= 3 and numeric_form(numbers) == "yyyy" and kinds[0] is below[0] is Kind.TEXT
        years = (
            years
            and all(map(is_whole, numbers))
            and all(abs(int(a) - int(b)) == 1 for a, b in pairwise(numbers))
        )
        if numbers and not years:
            break
        across = years or (kinds.count(Kind.DATE) >= max(3, len(kinds) / 2) and kinds[0] is not Kind.DATE)
        if across and Kind.DATE not in below + last:
            return sheet.select(slice(row, None)).transposed()
    return sheet


def find_start(sheet: Sheet) -> Start:
    """Find the first row of data. A damaged first row counts as data, so that it is refused and not lost."""
    if len(sheet) == 0:
        raise InputError("is empty. Export or download it again.")
    rows = [sheet.row(row) for row in range(min(len(sheet), _HEAD_ROWS))]
    kinds = [_kinds(row) for row in rows]
    valued = sum(Kind.NUMBER in row.values() or Kind.DATE in row.values() for row in kinds)
    if not valued or len(sheet) == sheet.header_rows:
        raise InputError(f"has no rows of numbers. It begins with {sheet.cite([0])}. Check the export.")

    dates, numbers = (
        Counter(column for row in kinds for column, kind in row.items() if kind is wanted)
        for wanted in (Kind.DATE, Kind.NUMBER)
    )
    written = bool(dates) and (2 * max(dates.values()) >= valued or not numbers)
    counts, wanted = (dates, Kind.DATE) if written else (numbers, Kind.NUMBER)
    anchor = min(column for column, count in counts.items() if count >= 0.8 * max(counts.values()))
    anchored = [row for row in range(len(rows)) if kinds[row].get(anchor) is wanted]
    unbroken = [row for count, row in enumerate(anchored) if row == anchored[0] + count]
    dated = written or numeric_form([rows[row][anchor] for row in unbroken]) is not None
    if sheet.header_rows is not None:
        return Start(sheet.header_rows, anchor, dated)

    # "Start,2020-01-01" above the header has a date in the right column, but no value beside it.
    with_value = [
        row for row in anchored if any(k is Kind.NUMBER and c != anchor for c, k in kinds[row].items())
    ]
    first = with_value[0] if with_value and (written or 2 * len(with_value) >= len(anchored)) else anchored[0]
    if not written and _is_numeric_header(rows[first:]):
        return Start(first + 1, anchor, dated)
    while first > 0 and _is_data(rows[first - 1], rows[: first - 1], rows[first], anchor, dated):
        first -= 1
    return Start(first, anchor, dated)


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
    """Whether the row just above the first plain row of data is data too."""
    label = row[anchor] if anchor < len(row) else ""
    kinds = [kind_of(cell) for cell in row]
    if kind_of(label) is Kind.DATE or (dated and Kind.NUMBER in kinds and re.match(r"\d+[-/. ]\w+", label)):
        return True
    if (
        dated
        and label[:1].isdecimal()
        and any(words.key(cell) in words.DATE for r in above[-1:] for cell in r)
    ):
        return True
    if kind_of(label) is Kind.NUMBER and (dated or Kind.TEXT not in kinds):
        return len(row) > 1 or len(below) == 1
    if words.is_known(label):
        return False
    fractions = sum(k is Kind.NUMBER and not is_whole(cell) for k, cell in zip(kinds, row, strict=True))
    header = (
        above[-1] if above and len(above[-1]) == len(row) and (len(row) == 1 or any(above[-1][1:])) else None
    )
    if dated:
        text_for_value = any(
            kind is Kind.TEXT and column != anchor and kind_of(cell) is Kind.NUMBER
            for column, (kind, cell) in enumerate(zip(kinds, below, strict=False))
        )
        if header is None or text_for_value or Kind.NUMBER not in kinds:
            return False
        return fractions > 0 or any(words.key(cell) in words.DATE for cell in header)
    if Kind.TEXT not in kinds:
        return header is not None or fractions > 0 or all(cell.lower() in ("nan", "") for cell in row)
    return 2 * fractions >= len(row) or (header is not None and fractions > 0)
