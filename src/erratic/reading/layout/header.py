"""What the rows above the data say about each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, zip_longest

import numpy as np

from erratic.data import words
from erratic.data.words import Field
from erratic.errors import InputError
from erratic.reading.cells import FIXED, Sheet
from erratic.reading.options import Findings, Options, listing, quote
from erratic.reading.parsing.kinds import Kind, is_whole, kind_of
from erratic.reading.parsing.notations import numeric_form

_UNIT = re.compile(
    rf"[\[(].*[\])]|{words.CURRENCY_CODES}|[$€£¥%]|\d+[sdn]|.*[°^²³].*|[kMG]?Wh?|[hk]?Pa|[cmk]?m[23]?|[mµu]?[gsl]"
    r"|\w{1,4}/(?:[a-z]{1,3}\d?|L)|(?i:percent|points|pts|units?|shares|index|float\d*|number"
    r"|double|string|deg ?\w?|volts|mbar|pp[mb]|days|hours|mm|dd|mo|dy|hr|mn)"
)
_TIMES = words.ANY_TIME - {"t", "ts"}  # These may be units: tonnes, and a logger's time stamp.
_SUMS = {Kind.NUMBER, Kind.CLOCK}
_LABELS = [*words.TICKER, "name"]


@dataclass(frozen=True)
class Heading:
    """A column's own name, and the instrument that it belongs to where the header has two levels."""

    text: str
    owner: str | None = None
    written: str = ""
    """The heading as the file spells it, where one cell held both levels."""


@dataclass(frozen=True)
class Header:
    """The rows above the data that may name columns, all of the table's width."""

    rows: list[list[str]]
    full_row: list[str] | None
    """The row that says how many cells a row of data has."""
    instrument: str | None
    """From a line such as "Security,AAPL"."""

    def keys(self, column: int) -> set[str]:
        """The words above a column."""
        return {words.key(row[column]) for row in self.rows} - {""}

    def label(self, column: int) -> str:
        """The lowest heading above a column."""
        return next((row[column] for row in reversed(self.rows) if row[column]), "")

    def find(self, option: str, names: Sequence[str], width: int) -> list[int]:
        """The columns that an option names: as spelled, loosely, by position, or in a list with commas."""
        found = []
        for name in names:
            columns = [c for c in range(width) if any(row[c] == name for row in self.rows)]
            columns += [c for c in range(width) if name == str(c + 1) or words.key(name) in self.keys(c)]
            if not columns and "," not in name:
                titles = listing((quote(self.label(c) or str(c + 1)) for c in range(width)), most=20)
                raise InputError(f"has no column {name!r}. Set {option}= (--{option}) to one of {titles}.")
            found += columns[:1] or self.find(option, [part.strip() for part in name.split(",")], width)
        return found


def read_header(preamble: Sheet, body: Sheet, options: Options, findings: Findings) -> Header:
    """Tell the header rows from the titles above them."""
    rows = [preamble.row(row) for row in range(len(preamble))]
    labelled = [
        filled[1]
        for filled in ([cell for cell in row if cell] for row in rows)
        if len(filled) > 1 and len(set(filled[1:])) == 1 and words.key(filled[0]) in words.TICKER
    ]
    if options.header is None:
        rows = _without_titles(rows, preamble, body)
    else:
        rows = [row for row, line in zip(rows, preamble.lines, strict=True) if line in options.header]
        if len(passed := np.flatnonzero(preamble.lines > max(options.header, default=0))):
            findings.note(f"left out what stands above the data: {preamble.cite(passed)}.")
    if len(rows) > 1 and any(row[0][:1] != "#" and _names_dates(row, _TIMES) for row in rows):
        rows = [row for row in rows if row[0][:1] != "#"]
    rows = [[row[0].lstrip("# "), *row[1:]] if re.match(r"#\s*\w", row[0]) else row for row in rows]
    rows = [row[1:] if row[0] in ("#", "%") and len(row) == body.width + 1 else row for row in rows]
    if body.separator in (" ", FIXED):
        rows = [[cell.removesuffix(",") for cell in row] for row in rows]
    rows = [row for row in rows if not _is_rule_or_total(row)]
    if len(rows) > 1 and len(names := _without_details(rows)) < len(rows):
        details = listing((quote(" ".join(row).strip()) for row in rows if row not in names), most=3)
        findings.note(f"took the names from their own line, and not from {details}.")
        rows = names
    if body.separator == FIXED and len(rows) > 1:  # Narrow columns have their names broken over lines.
        rows = [[" ".join(filter(None, parts)) for parts in zip_longest(*rows)]]
    if rows and body.separator is not None and _lacks_corner(rows[-1], body.row(0)):
        rows[-1] = ["", *rows[-1]]

    dated = [row for row in rows if _names_dates(row) and sum(map(bool, row)) > 1]
    full = dated or sorted(rows, key=lambda row: sum(map(bool, row)))
    width = max([int(body.widths.max()), *map(len, rows)])
    padded = [row + [""] * (width - len(row)) for row in rows]
    return Header(padded, full[-1] if full else None, labelled[-1] if labelled else None)


def _without_titles(rows: list[list[str]], preamble: Sheet, body: Sheet) -> list[list[str]]:
    """A title stands above the last blank line, has one cell, or is a span of years."""
    spacing = np.median(np.diff(body.lines[:10_000])) if len(body) > 1 else 1
    gaps = np.flatnonzero(np.diff(preamble.lines) > spacing) + 1
    top = int(gaps[-1]) if len(gaps) and body.separator is not None else 0
    # A title split at its spaces may hold a word for dates too.
    fits_table = [body.separator != " " or not 1 < len(row) < body.width for row in rows]
    dated = [number for number, row in enumerate(rows) if fits_table[number] and _names_dates(row)]
    below = rows[min([top, *dated[-1:]]) :]
    below = [row for row in below if not (len(row) == 2 < body.width and numeric_form(row) == "yyyy")]
    if body.width == 1:
        return [row for row in below[-1:] if row[0][:1] != "#"]
    names_one_series = [row for row in rows[-1:] if body.width == 2 and len(row) == 1 and " " not in row[0]]
    return [row for row in below if any(row[1:]) or _names_dates(row)] or names_one_series


def _is_rule_or_total(row: list[str]) -> bool:
    others = [cell for cell in row if cell and words.key(cell) not in words.SUMMARY]
    is_total = 0 < len(others) == sum(map(bool, row)) - 1 and {*map(kind_of, others)} <= _SUMS
    return is_total or all(re.fullmatch(r":?-{2,}:?|", cell) for cell in row)


def _without_details(rows: list[list[str]]) -> list[list[str]]:
    """Units, types and widths add nothing to a row that gives each column a name of its own."""
    filled = [[cell for cell in row if cell] for row in rows]
    timed = [number for number, row in enumerate(rows) if _names_dates(row, _TIMES)]
    details = {number for number, row in enumerate(rows) if _mostly_units(row[1:])} - {*timed[:1]}
    used = [{column for column, cell in enumerate(row) if cell and column} for row in rows]
    covering = (n for n in range(len(rows)) if all(later <= used[n] for later in used[n:]))
    complete = {n for n in covering if len(set(filled[n])) == len(filled[n])}
    if not (named := complete - details):
        return rows
    details.update(range(max(named.intersection(timed), default=len(rows)) + 1, len(rows)))
    return [row for number, row in enumerate(rows) if number not in details or _tells_of_prices(row)]


def _mostly_units(cells: list[str]) -> bool:
    return 2 * sum(map(bool, map(_UNIT.fullmatch, cells))) > sum(map(bool, cells))


def _tells_of_prices(row: list[str]) -> bool:
    has_close = any(words.field_of(cell) in (Field.ADJUSTED, Field.CLOSE) for cell in row)
    return has_close or _label_rank(row) < len(_LABELS)


def _names_dates(row: list[str], known: frozenset[str] = words.DATE) -> bool:
    return any(words.key(cell) in known for cell in row) and Kind.DATE not in map(kind_of, row[:2])


def _lacks_corner(names: list[str], first: list[str]) -> bool:
    """R writes no heading above its row names."""
    if len(names) != len(first) - 1 or not first[-1] or words.key(names[0]) in words.TICKER:
        return False
    if kind_of(first[0]) is Kind.DATE or numeric_form(first[:1]) in ("yyyy", "yyyymm", "yyyymmdd"):
        return not words.is_known(names[0]) or words.field_of(names[0]) is not None
    return is_whole(first[0]) and int(first[0]) <= 1 and not is_whole(first[1])


def read_headings(header: Header, values: Sequence[int], dates: Sequence[int]) -> dict[int, Heading]:
    """The heading of each column of values."""
    rows = [_over_values(row, dates) for row in header.rows]
    rows = [row for row in rows if any(row[column] for column in values)]
    if not rows:
        return dict.fromkeys(values, Heading(""))
    main = _main_row(rows, values, dates)
    names = [main[column] for column in values]
    for below in rows[rows.index(main) + 1 :][:1]:
        if names[0] and any(below[c] and not main[c] for c in values):  # One cell stood over several columns.
            merged = _spread_right(main)
            names = [f"{merged[c]} {below[c]}" if below[c] else main[c] for c in values]
    if len(set(filter(None, names))) < sum(map(bool, names)):
        fields = any(map(words.field_of, names))
        for row in sorted((row for row in rows if row is not main), key=_label_rank):
            filled = _spread_right(row)
            others = [filled[column] for column in values]
            units = all(map(_UNIT.fullmatch, others)) and not fields
            distinct = len(set(zip(names, others, strict=True))) == len(values)
            if all(others) and distinct and not units and kind_of(others[0]) is not Kind.DATE:
                swap = _label_rank(main) < _label_rank(row) and not fields
                pairs = zip(others, names, strict=True) if swap else zip(names, others, strict=True)
                return {column: Heading(*pair) for column, pair in zip(values, pairs, strict=True)}
    return dict(zip(values, _compound(names) or map(Heading, names), strict=True))


def _over_values(row: list[str], dates: Sequence[int]) -> list[str]:
    """In pairs of date and value columns, the name often sits above the dates."""
    row = row.copy()
    for column in dates if len(dates) > 1 else ():
        if column + 1 < len(row) and not row[column + 1] and words.key(row[column]) not in words.ANY_TIME:
            row[column + 1] = row[column]
    return row


def _spread_right(row: list[str]) -> list[str]:
    """A merged cell is stored in its first column only."""
    return list(accumulate(row, lambda left, cell: str(cell or left)))


def _label_rank(row: list[str]) -> int:
    label = words.key(row[0])
    return _LABELS.index(label) if label in _LABELS else len(_LABELS)


def _main_row(rows: list[list[str]], values: Sequence[int], dates: Sequence[int]) -> list[str]:
    """The row of names, among rows of groups, descriptions and units."""

    def merit(numbered: tuple[int, list[str]]) -> tuple:
        position, row = numbered
        names = [row[column] for column in values if row[column]]
        fields = [words.field_of(name) for name in names]
        corner = [row[column] for column in dates[:1]]
        names_dates = any(words.key(cell) in words.ANY_TIME for cell in corner)
        labelled = _label_rank(row) < len(_LABELS)
        of_fields = 2 * sum(map(bool, fields)) > len(names) and not labelled
        closes = of_fields and bool({Field.ADJUSTED, Field.CLOSE} & set(fields))
        return (
            2 * len(names) >= len(values) and kind_of(names[0]) is not Kind.DATE,
            closes and len(values) > 1,
            names_dates,
            of_fields and len(values) > 1,
            not all(map(_UNIT.fullmatch, names)),
            -_label_rank(row),
            len(set(names)),
            # Statistical offices put the code first, over an empty corner, and details below it.
            corner == [""] and not names_dates,
            -position if corner == [""] else position,
        )

    return max(enumerate(rows), key=merit)[1]


def _compound(names: list[str]) -> list[Heading] | None:
    """Headings such as AAPL.Close or Close_AAPL, where an instrument has several."""
    if 2 * sum(words.field_of(name) is not None for name in names) >= len(names):
        return None
    headings = []
    for name in names:
        bare = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1_\2", name)
        cuts = [(bare[: cut.start()], bare[cut.end() :]) for cut in re.finditer(r"[ ._:|-]+", bare)]
        splits = [(a, b) for pair in cuts for a, b in (pair, pair[::-1]) if b and words.field_of(a)]
        if not splits:
            return None
        field, owner = max(splits, key=lambda split: len(split[0]))
        headings.append(Heading(field, owner, name))
    closing = {heading.owner for heading in headings if words.field_of(heading.text) in words.CLOSING}
    return headings if closing == {h.owner for h in headings} and len(closing) < len(names) else None
