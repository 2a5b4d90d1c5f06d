"""Excel workbooks to a sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from erratic.errors import InputError
from erratic.reading.cells import Cells, Sheet
from erratic.reading.options import SHEET, Findings, listing, quote
from erratic.reading.parsing.kinds import Kind, kind_of
from erratic.reading.parsing.numbers import UNSAVED

OLD_OFFICE = b"\xd0\xcf\x11\xe0"
# As xlsx says it, and the record of xls with the one that follows it.
_FROM_1904 = rb'date1904="(?:1|true)"|\x22\x00\x02\x00\x01\x00\x0e\x00'
_XLS_FORMAT = rb"(?s)\x1e\x04(.)\0..(.)\0([\0\1])"  # With its length, its characters and their width.
_FORMULA = (
    rb'<((?:\w+:)?)c\b(?![^>]* t="str")(?=[^>]*( r="\w+")|)[^>]*>\s*<\1f\b[^>]*(?:/>|>[^<]*</\1f>)\s*'
    rb"(?:<\1v ?/>|<\1v>%b</\1v>)?\s*</\1c>"
)


class _Page(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterable[Any]]


def read_workbook(content: bytes, choice: str | int | None, findings: Findings) -> Sheet:
    """The cells of the named sheet, or of the only visible sheet that holds a table."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not read.
            content, settings = _mended(content)
            is_usual = b"schemas.openxmlformats.org/spreadsheetml" in settings[:2000]
            pages = list((_xlsx_pages if is_usual else _other_pages)(io.BytesIO(content)))
            sheets = {page.title: _sheet(page.rows()) for page in _chosen(pages, choice)}
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage raises whatever the zip or XML layer does, or a panic in Rust.
        if re.search(rb"(word/document|ppt/presentation)\.xml|W\0o\0r\0d\0D\0o\0c", content):
            raise InputError("is a Word or PowerPoint document. Export its table as CSV.") from None
        raise InputError(f"is a damaged or locked workbook ({error}). Save it again as xlsx.") from error
    tables = [title for title, sheet in sheets.items() if _holds_table(sheet)] or list(sheets)[:1]
    if not tables:
        raise InputError("has no worksheet. Export it again.")
    if len(tables) > 1:
        raise InputError(f"has tables on sheets {listing(map(quote, tables))}. Choose one with {SHEET}.")
    if len(sheets) > 1:
        findings.note(f"read sheet {quote(tables[0])}, the only one with a table.")
    return replace(sheets[tables[0]], from_1904=re.search(_FROM_1904, settings) is not None)


def _mended(content: bytes) -> tuple[bytes, bytes]:
    """The workbook with no units in its number formats and a mark for each unsaved formula; its settings."""
    if content.startswith(OLD_OFFICE):
        mended = bytearray(content)
        for record in re.finditer(_XLS_FORMAT, content):
            if (size := ord(record[2]) << ord(record[3])) == ord(record[1]) - 5:
                code = slice(record.end(), record.end() + size)
                mended[code] = _without_unit(content[code])
        return bytes(mended), content
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(marked := io.BytesIO(), "w") as new:
        settings = b"".join(old.read(n) for n in old.namelist() if re.search(r"workbook\w*\.xml$", n))
        # XlsxWriter stores 0 for every formula, and asks for them to be worked out on opening.
        formula = _FORMULA % (b"0?" if b'fullCalcOnLoad="1"' in settings else b"")
        for name in old.namelist():
            if re.search(rb"[<:]f[ >]", part := old.read(name)):
                part = re.sub(formula, rb'<\1c\2 t="str"><\1v>%b</\1v></\1c>' % UNSAVED.encode(), part)
            if "styles" in name:
                part = re.sub(rb'(?<= formatCode=")[^"]*', lambda code: _without_unit(code[0]), part)
            new.writestr(name, part)
    return marked.getvalue(), settings


def _without_unit(written: bytes) -> bytes:
    """Both libraries take the S and D of 0.00 USD for seconds and days, and would turn prices to dates."""
    code = re.sub(rb"&quot;.*?&quot;|\".*?\"|\[.*?\]|\\.", b"", written.replace(b"\0", b"")).lower()
    is_number = re.search(rb"[0#?]|general", code) and not re.search(rb"yy|:[ms]|s\.0", code)
    return re.sub(rb"[^\0]", b"0", written) if is_number else written


def _xlsx_pages(file: io.BytesIO) -> Iterator[_Page]:
    """calamine is faster, but it drops error values and turns dates before 1900 into times of day."""
    import openpyxl

    for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        page.reset_dimensions()  # Some exporters state a wrong size, which would cut the table short.
        yield _Page(page.title, page.sheet_state == "visible", partial(page.iter_rows, values_only=True))


def _other_pages(file: io.BytesIO) -> Iterator[_Page]:
    """The sheets of xls and of strict xlsx."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(file)
    for page in book.sheets_metadata:
        rows = partial(book.get_sheet_by_name(page.name).to_python, skip_empty_area=False)
        yield _Page(page.name, page.visible == SheetVisibleEnum.Visible, rows)


def _chosen(pages: list[_Page], choice: str | int | None) -> list[_Page]:
    if choice is None:
        return [page for page in pages if page.visible] or pages
    wanted = str(choice).strip().casefold()
    named = [page for page in pages if page.title.strip().casefold() == wanted and isinstance(choice, str)]
    placed = [page for position, page in enumerate(pages) if str(position) == wanted]
    if not (named or placed):
        titles = listing(quote(page.title) for page in pages)
        raise InputError(f"has no sheet {choice!r}. Set {SHEET} to one of {titles}, or to a position from 0.")
    return named or placed


def _sheet(rows: Iterable[Any]) -> Sheet:
    columns = []
    for values in zip_longest(*rows):
        # Whole numbers are as good as text, having no decimal mark.
        stored = [value if isinstance(value, float) and value % 1 > 0 else np.nan for value in values]
        text = [
            "" if value is None or value is number else _text(value)
            for value, number in zip(values, stored, strict=True)
        ]
        columns.append(Cells(pa.array(text, pa.string()), np.array(stored)))
    return Sheet.of([(columns, np.arange(len(columns and columns[0].written)) + 1)], unit="row")


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value // timedelta(hours=1)}:{datetime.min + value % timedelta(hours=1):%M:%S.%f}"
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value).removesuffix(".0" if isinstance(value, float) else "")


def _holds_table(sheet: Sheet) -> bool:
    """A cover sheet has a number here and there; a table has rows of them that start with no label."""
    rows = [[kind_of(cell) for cell in row[:50]] for row in sheet.top(200)]
    of_values = (row for row in rows if Kind.DATE in row or row.count(Kind.NUMBER) > row.count(Kind.TEXT))
    return sum(Kind.NUMBER in row for row in of_values) >= 2
