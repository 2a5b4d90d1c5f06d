"""Text to a sheet: finding the separator and splitting the lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from erratic.errors import InputError
from erratic.reading.cells import Sheet
from erratic.reading.options import DECIMAL, quote
from erratic.reading.parsing.dates import numeric_form
from erratic.reading.parsing.kinds import Kind, kind_of

_ONE_COLUMN, _WIDE_GAPS, _SPACES = "\0", "  ", " "
# In order of preference, where two explain a file equally well.
_SEPARATORS = ("\t", ";", "|", ",", _ONE_COLUMN, _WIDE_GAPS, _SPACES)
_SAMPLE_LINES = 120
_SAMPLE_CHARACTERS = 1_500


def split_text(text: str, decimal: str | None) -> Sheet:
    """Split CSV, TSV or space-aligned text into cells."""
    if re.match(r"\s*(?:<(?i:!doctype|html|\?xml|table|head)|[\[{]\s*[\"{\[])", text):
        raise InputError(
            f"holds a web page, XML or JSON and not a table: it begins {quote(text.strip()[:80])}. "
            "Download or export it as CSV."
        )
    declared = re.match(r'"?sep=(.)"?[,;]*(?=[\r\n])', text)
    if declared:
        text = text[declared.end() :]
    text = _unwrapped(text)
    separator = declared[1] if declared else _find_separator(text, decimal)
    return replace(Sheet.from_rows(_checked_rows(text, separator)), separator=separator)


def _unwrapped(text: str) -> str:
    """A spreadsheet that expected another separator saves each whole line as one quoted cell."""
    wrapped = r'(?m)^"((?:[^"\r\n]|"")*+)"(?=\r?$)'
    lines = [re.fullmatch(wrapped, line) for line in text[:100_000].splitlines()[:3]]
    if not all(line and re.search("[,;\t]", line[1]) and kind_of(line[1]) is Kind.TEXT for line in lines):
        return text
    return re.sub(wrapped, lambda line: line[1].replace('""', '"'), text)


def _lines(text: str) -> Iterator[str]:
    # A StringIO of the whole text would take four bytes a character.
    return io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline=None)


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == _WIDE_GAPS:
        lines, separator = (re.sub(r"[ \t]{2,}|\t", "\t", line.strip()) for line in lines), "\t"
    elif separator == _SPACES:
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _checked_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Rows with their line numbers, refusing a stray quote that would swallow the rows after it."""
    reader, line, row = _reader(_lines(text), separator), 1, [""]
    unclosed = "line {} opens a quote that is never closed. The file is cut off, or the quote is a stray one."
    try:
        for row in reader:
            spans_lines = reader.line_num > line
            if spans_lines and any(_holds_rows(cell, separator) for cell in row):
                raise InputError(unclosed.format(line))
            if not (row and row[0].startswith("```")):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line} has a cell too long to be data. Look for a stray quote, or export the file as CSV."
        ) from None
    last = text[max(text.rfind("\n"), text.rfind("\r")) + 1 :]
    if last.count('"') % 2 and any(kind_of(cell.strip()) is not Kind.TEXT for cell in row):
        raise InputError(unclosed.format(line - 1))


def _holds_rows(cell: str, separator: str) -> bool:
    later_lines = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(
        kind_of(piece.strip()) in (Kind.NUMBER, Kind.DATE)
        for pieces in later_lines
        if len(pieces) > 1 or separator == _ONE_COLUMN
        for piece in pieces
    )


def _find_separator(text: str, decimal: str | None) -> str:
    """The separator that leaves the most digits in well-formed numbers and dates.

    `csv.Sniffer` goes by counts of characters, which titles and decimal commas both upset.
    """
    lines = list(islice((line for line in _lines(text[:20_000_000]) if line.strip()), _SAMPLE_LINES))
    sample = [line[:_SAMPLE_CHARACTERS] for line in lines]
    fits = {
        separator: _fit(sample, separator)
        for separator in _SEPARATORS
        if separator == _ONE_COLUMN or any(separator in line.replace("\t", "  \t") for line in sample)
    }
    # Spaces also split the digits out of names such as S&P 500, so they count only where no mark serves.
    most = max(digits for digits, _ in fits.values())
    marks = [
        mark for mark in "\t;|," if mark in fits and 2 * sum(mark in line for line in sample) > len(sample)
    ]
    if any(fits[mark][1] or (mark != "," and fits[mark][0] > 0.4 * most) for mark in marks):
        fits = {separator: fit for separator, fit in fits.items() if separator.strip(" ")}
        most = max(digits for digits, _ in fits.values())
    close = [separator for separator, (digits, _) in fits.items() if digits >= 0.9 * most]
    best = max(close, key=lambda separator: (fits[separator][1], fits[separator][0]))
    if best == "," and fits[_ONE_COLUMN] == fits[","] and most and any("," in line for line in sample[-5:]):
        return _comma_or_one_column(sample, decimal)
    return best


def _fit(lines: list[str], separator: str) -> tuple[int, bool]:
    """The digits in well-formed cells of rows of the usual width, and whether a header has that width."""
    rows = [[cell.strip() for cell in next(_reader([line], separator), [])] for line in lines]
    values = [[c for c in row if kind_of(c) in (Kind.NUMBER, Kind.DATE, Kind.CLOCK)] for row in rows]
    widths = Counter(len(row) for row, cells in zip(rows, values, strict=True) if cells)
    if not widths:
        return 0, False
    width = widths.most_common(1)[0][0]
    if width == 1 and separator != _ONE_COLUMN:
        return 0, False
    digits = sum(map(str.isdecimal, "".join(cell for cells in values for cell in cells)))
    first = next(index for index, row in enumerate(rows) if values[index] and len(row) == width)
    if separator == _ONE_COLUMN:
        return digits, first > 0 and not re.search(r"\S[,;\t|]\S", lines[first - 1])
    return digits, first > 0 and len(rows[first - 1]) == width


def _comma_or_one_column(lines: list[str], decimal: str | None) -> str:
    """Lines such as 12,5 with no header to tell: two whole numbers, or one with a decimal comma."""
    if decimal is not None:
        return _ONE_COLUMN if decimal == "," else ","
    if numeric_form([line.partition(",")[0] for line in lines]) in ("yyyymmdd", "epoch"):
        return ","
    raise InputError(
        f"the comma in {quote(lines[-1].strip())} may separate two columns or mark decimals. Pass {DECIMAL}."
    )
