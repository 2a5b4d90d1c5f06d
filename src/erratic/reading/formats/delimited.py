"""Text to a sheet: splitting the lines at their separator."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from erratic.errors import InputError
from erratic.reading.cells import FIXED, Block, Sheet, in_blocks
from erratic.reading.formats.decoding import other_encoding, refuse_binary, stated_encoding
from erratic.reading.formats.fixed import find_widths
from erratic.reading.formats.separators import ALIGNED, ONE_COLUMN, SPACES, find_separator, split_lines
from erratic.reading.options import Findings, Options
from erratic.reading.parsing.kinds import Kind, kind_of

_BLOCK_CHARACTERS = 1 << 18
_UNCLOSED = "line {} opens a quote that is never closed. The file is cut off, or the quote is a stray one."
_WRAPPED = r'(?m)^"((?:[^"\n]|"")*+)"$'


def read_text(stream: IO[bytes], options: Options, findings: Findings) -> Sheet:
    """Split CSV, TSV or space-aligned text into cells, a block at a time."""
    stream.seek(0)
    stated = stated_encoding(stream.read(2000), options.encoding)
    try:
        return _split(stream, stated or "utf-8", options, findings)
    except UnicodeError:
        stream.seek(0)
        return _split(stream, other_encoding(stream.read(), stated, findings), options, findings)


def _split(stream: IO[bytes], encoding: str, options: Options, findings: Findings) -> Sheet:
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding)
    try:
        refuse_binary(top := _next_block(text) + _next_block(text))
        declared = re.match(r'"?sep=(.)"?[,;]*(?=\n)', top)
        top = top[declared.end() if declared else 0 :]
        blocks: Iterator[str] = chain([top], iter(lambda: _next_block(text), ""))
        if _is_wrapped(top):
            top, blocks = _unwrapped(top), map(_unwrapped, blocks)
        from_header = top.split("\n")[options.header[0] - 1 if options.header else 0 :]
        separator = declared[1] if declared else find_separator(from_header, options.decimal)
        if separator in (SPACES, *ALIGNED) and (tabbed := find_widths(from_header, separator)):
            findings.note("took the columns by their places on the line.")
            return replace(Sheet.from_blocks(_cells(map(tabbed, blocks), "\t")), separator=FIXED)
        return replace(Sheet.from_blocks(_cells(blocks, separator)), separator=separator)
    finally:
        text.detach()


def _next_block(text: IO[str]) -> str:
    """Whole lines, which end outside quotes unless a quote is a stray one."""
    block = text.read(_BLOCK_CHARACTERS) + text.readline()
    if '"' in block and block.count('"') % 2:
        for line in islice(text, 1000):
            block += line
            if line.count('"') % 2:
                break
    return block


def _is_wrapped(text: str) -> bool:
    """A spreadsheet that expected another separator saves each whole line as one quoted cell."""
    lines = [re.fullmatch(_WRAPPED, line) for line in text[:100_000].splitlines()[:3]]
    return all(line and re.search("[,;\t]", line[1]) and kind_of(line[1]) is Kind.TEXT for line in lines)


def _unwrapped(text: str) -> str:
    return re.sub(_WRAPPED, lambda line: line[1].replace('""', '"'), text)


def _cells(blocks: Iterator[str], separator: str) -> Iterator[Block]:
    first = 1
    for block in blocks:
        if (rows := _split_at_once(block, separator)) is None:
            yield from in_blocks(_checked_rows(block, separator, first))
        else:
            yield *rows, first + np.arange(len(rows[1]))
        first += block.count("\n") if rows is None else len(rows[1])


def _split_at_once(text: str, separator: str) -> tuple[pa.Array, np.ndarray] | None:
    """The common case: no quotes but round whole cells that hold no separator."""
    block = text.encode(errors="replace")
    if separator in ALIGNED or not separator.isascii() or b"`" in block:
        return None
    if separator == SPACES:
        block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
    codes = np.frombuffer(b"\n" + block + b"\n" * (not block.endswith(b"\n")), np.uint8)
    marks = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    ends = (marks - np.arange(len(marks))).astype(np.int32)
    data = pa.py_buffer(block.translate(None, b"\n" + separator.encode()))
    cells = pa.Array.from_buffers(pa.string(), len(ends) - 1, [None, pa.py_buffer(ends), data])
    if b'"' in block:
        is_quote = codes == ord('"')
        quoted = is_quote[marks[:-1] + 1] & is_quote[marks[1:] - 1] & (np.diff(ends) > 1)
        if 2 * np.count_nonzero(quoted) != np.count_nonzero(is_quote):
            return None
        cells = pc.ascii_trim(cells, '"')
    return cells, np.diff(np.flatnonzero(codes[marks] == ord("\n")))


def _checked_rows(block: str, separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Rows with their line numbers, refusing a stray quote that would swallow the rows after it."""
    reader, line, row = split_lines(io.StringIO(block), separator), first, [""]
    try:
        for row in reader:
            spans_lines = first + reader.line_num > line + 1
            if spans_lines and any(_holds_rows(cell, separator) for cell in row):
                raise InputError(_UNCLOSED.format(line))
            if not (row and row[0].startswith("```")):
                yield line, row
            line = first + reader.line_num
    except csv.Error:
        fault = f"line {line} has a cell too long to be data"
        raise InputError(f"{fault}. Look for a stray quote, or export the file as CSV.") from None
    if block.rpartition("\n")[2].count('"') % 2 and any(kind_of(c.strip()) is not Kind.TEXT for c in row):
        raise InputError(_UNCLOSED.format(line - 1))


def _holds_rows(cell: str, separator: str) -> bool:
    later_lines = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(
        kind_of(piece.strip()) in (Kind.NUMBER, Kind.DATE)
        for pieces in later_lines
        if len(pieces) > 1 or separator == ONE_COLUMN
        for piece in pieces
    )
