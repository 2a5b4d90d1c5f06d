"""Excel workbooks to a sheet."""

import io
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, time
from typing import Any

from erratic.errors import InputError
from erratic.reading.cells import Sheet
from erratic.reading.options import SHEET, Findings, listing, quote
from erratic.reading.parsing.kinds import Kind, kind_of


def read_workbook(content: bytes, choice: str | int | None, findings: Findings) -> Sheet:
    """The cells of the named sheet, or of the only visible sheet that holds a table."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {page.title: _sheet(page) for page in _pages(book.worksheets, choice)}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails with whatever the XML or zip layer raises.
        raise InputError(f"is a damaged workbook ({error}). Save it again as xlsx or CSV.") from error
    tables = [title for title, sheet in sheets.items() if _holds_table(sheet)] or list(sheets)[:1]
    if len(tables) != 1:
        raise InputError(f"has tables on sheets {listing(map(quote, tables))}. Choose one with {SHEET}.")
    if len(sheets) > 1:
        findings.note(f"read sheet {quote(tables[0])}, the only one with a table.")
    return sheets[tables[0]]


def _pages(pages: list[Any], choice: str | int | None) -> list[Any]:
    if choice is None:
        return [page for page in pages if page.sheet_state == "visible"] or pages
    wanted = str(choice).strip().casefold()
    named = [page for page in pages if page.title.strip().casefold() == wanted and isinstance(choice, str)]
    placed = [page for position, page in enumerate(pages) if str(position) == wanted]
    if not (named or placed):
        titles = listing(quote(page.title) for page in pages)
        raise InputError(f"has no sheet {choice!r}. Set {SHEET} to one of {titles}, or to a position from 0.")
    return named or placed


def _sheet(page: Any) -> Sheet:
    page.reset_dimensions()  # Some exporters state a wrong size, which would cut the table short.
    typed = bytearray()
    return replace(Sheet.from_rows(_rows(page.iter_rows(values_only=True), typed), typed), unit="row")


def _rows(rows: Iterable[tuple], typed: bytearray) -> Iterator[tuple[int, list[str]]]:
    for number, row in enumerate(rows, 1):
        typed.extend(type(value) in (int, float) for value in row)
        yield number, [_text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def _holds_table(sheet: Sheet) -> bool:
    """A cover sheet has a number here and there; a table has rows of them that start with no label."""
    rows = [[kind_of(cell) for cell in sheet.row(row)[:50]] for row in range(min(len(sheet), 200))]
    filled = [
        row
        for row in rows
        if Kind.NUMBER in row and (Kind.DATE in row or row.count(Kind.NUMBER) > row.count(Kind.TEXT))
    ]
    return len(filled) >= 2
