"""Text to a sheet: splitting the lines at their separator."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from jaxtyping import Int
from pyarrow import csv

from erratic.errors import InputError
from erratic.reading.cells import FIXED, Cells, Sheet, check_shape
from erratic.reading.formats.fixed import find_widths
from erratic.reading.formats.separators import ONE_COLUMN, SPACES, WIDE_GAPS, find_separator, split
from erratic.reading.options import Findings, Options
from erratic.reading.parsing.kinds import Kind, kind_of

_WRAPPED = r'(?m)^"((?:[^"\n]|"")*+)"$'
_NEITHER = bytes(set(range(256)) - set(b'"\n'))


def read_text(content: bytes, options: Options, findings: Findings) -> Sheet:
    """The cells of CSV, TSV or space-aligned text in UTF-8."""
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"`" in content:
        content = re.sub(rb"(?m)^```.*", b"", content)
    if declared := re.match(rb'"?sep=([\t ,;|:~^])"?[,;]*(?=\n)', content):
        content = content[declared.end() :]
    if _is_wrapped(content[:100_000].decode(errors="ignore")):
        content = re.sub(_WRAPPED.encode(), lambda line: line[1].replace(b'""', b'"'), content)
    top = content[: max(content.find(b"\n", 500_000), 0) or None].decode().split("\n")
    top = top[options.header[0] - 1 if options.header else 0 :]
    separator = mark = declared[1].decode() if declared else find_separator(top, options.decimal)
    if separator in (SPACES, WIDE_GAPS):
        mark = "\t" if (tabbed := find_widths(top, separator)) or separator == WIDE_GAPS else SPACES
        rows = map(tabbed or (lambda line: mark.join(split(line, separator))), content.decode().split("\n"))
        content = "\n".join(rows).rstrip("\t ").encode()  # A file that is cut off has no blank cells.
        if tabbed:
            findings.note("took the columns by their places on the line.")
            separator = FIXED
    if re.search(rb'[ =]"', content[:500_000]):  # Arrow sees no quote after a space, or after Excel's =.
        content = re.sub(rb'(?<![^\n%b])(?: +|=)"' % re.escape(mark.encode()), b'"', content)
    lines = _first_lines(content := content if content.endswith(b"\n") else content + b"\n", mark)
    widths = Counter(re.sub(r'"[^"]*"', "", line).count(mark) + 1 for line in top[-50:] if line)
    check_shape(len(lines), width := max(widths, key=widths.__getitem__, default=1))
    try:
        return Sheet.of(_blocks(content, mark, width, lines), separator=separator)
    except pa.ArrowInvalid:
        raise InputError("has a line too long to be a row of its table. Export it again as CSV.") from None


def _is_wrapped(text: str) -> bool:
    """A spreadsheet that expected another separator saves each whole line as one quoted cell."""
    lines = [re.fullmatch(_WRAPPED, line) for line in text.splitlines()[:3]]
    return all(line and re.search("[,;\t]", line[1]) and kind_of(line[1]) is Kind.TEXT for line in lines)


def _first_lines(content: bytes, mark: str) -> Int[np.ndarray, " row"]:
    """The line on which each row begins. Refuses a stray quote, which would swallow the rows after it."""
    lines = np.arange(1, content.count(b"\n") + 1, dtype=np.int32)
    if b'"' not in content or b'"' not in content.translate(None, _NEITHER).replace(b'""', b""):
        return lines
    ends, within = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")), list[int]()
    for cell in re.finditer(rb'(?<![^\n%b])"((?:[^"]|"")*+)("?)' % re.escape(mark.encode()), content):
        if later := [line.split(mark) for line in cell[1].decode().split("\n")[1:]]:
            within += range(first := int(ends.searchsorted(cell.start())) + 1, first + len(later))
            pieces = (piece.strip() for row in later if len(row) > 1 or mark == ONE_COLUMN for piece in row)
            if not cell[2] or any(kind_of(piece) in (Kind.NUMBER, Kind.DATE) for piece in pieces):
                raise InputError(
                    f"line {first} opens a quote that is never closed. It is stray, or the file is cut off."
                )
    return np.delete(lines, within)


def _blocks(content: bytes, mark: str, width: int, lines: Int[np.ndarray, " row"]) -> Iterator[tuple]:
    """Arrow reads rows of one width, so it is given the others again, each width in turn."""
    names, others = [*map(str, range(width))], dict[int, dict[int, str]]()

    def set_aside(row: csv.InvalidRow) -> str:
        others.setdefault(row.actual_columns, {})[row.number - 1] = row.text
        return "skip"

    batches = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=max(1 << 22, 2000 * width)),
        csv.ParseOptions(
            delimiter=mark, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    ).to_batches()
    usual = np.delete(lines, [row for rows in others.values() for row in rows])
    while batches:
        first, usual = np.split(usual, [len(batches[0])])
        yield [*map(Cells, batches.pop(0).columns)], first
    for count, rows in others.items():
        yield from _blocks("\n".join([*rows.values(), ""]).encode(), mark, count, lines[[*rows]])
