"""A file's cells as text, each row with its place in the file. Every format is brought to this form."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Int, Shaped

from erratic.reading.options import listing, quote

_PADDING = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff\x1a"
_TILE = 60_000
FIXED = "fixed widths"
"""Stands for the separator of a table that has none."""
Parser = Callable[[pa.Array], np.ndarray | None]
Block = tuple[pa.Array, Int[np.ndarray, " row"], Int[np.ndarray, " row"]]
"""Some rows: their cells end to end, their widths and their line numbers."""


def matches(text: pa.Array, pattern: str) -> Bool[np.ndarray, " cell"]:
    """Which cells match the pattern in full."""
    return pc.match_substring_regex(text, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def joined(parts: Sequence[pa.Array], joint: str = "") -> pa.Array:
    """Several columns' cells as one."""
    between = pa.scalar(joint, parts[0].type)
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, between)


def distinct(text: pa.Array) -> tuple[pa.Array, Int[np.ndarray, " cell"]]:
    """The distinct texts in order of appearance, and which of them each cell has."""
    encoded = pc.dictionary_encode(text)
    return encoded.dictionary, encoded.indices.to_numpy()


def _buffers(text: pa.Array) -> tuple[Int[np.ndarray, " cell+1"], Int[np.ndarray, " byte"]]:
    """Where the cells of an unsliced array end, and their bytes, which are negative beyond ASCII."""
    ends = np.frombuffer(text.buffers()[1], np.int32 if text.type == "string" else np.int64, len(text) + 1)
    return ends, np.frombuffer(text.buffers()[2] or b"", np.int8)[: ends[-1]]


def _may_be_padded(text: pa.Array) -> bool:
    """Whether any cell begins or ends with a blank, an equals sign or a character beyond ASCII."""
    ends, data = _buffers(text)
    odd = (data <= ord(" ")) | (data == ord("="))
    return bool(odd.any() and (odd.take(ends, mode="clip").any() or odd[ends - 1].any()))


def spread(length: int, size: int) -> Int[np.ndarray, " sample"]:
    """At most `size` positions, evenly spread over `length`."""
    return np.linspace(0, length - 1, min(length, size)).round().astype(int)


@dataclass(frozen=True)
class Cells:
    """One column of a sheet."""

    text: pa.Array
    typed: Bool[np.ndarray, " row"]
    """Stored as a number, so its point is a decimal point whatever the text cells use."""
    lines: Int[np.ndarray, " row"]
    unit: str

    def sample(self, size: int, skipping: str = "") -> list[str]:
        """Cells from all along the column, in order, but for those that match `skipping`."""
        filled = self.text.filter(~matches(self.text, skipping) if skipping else pc.not_equal(self.text, ""))
        return filled.take(spread(len(filled), size)).to_pylist()

    def cite(self, rows: np.ndarray | Sequence[int]) -> str:
        """The first few of these cells with their places, for a message."""
        shown = (f"{quote(self.text[row].as_py())} ({self.unit} {self.lines[row]})" for row in rows[:5])
        return listing(shown, total=len(rows))


@dataclass(frozen=True)
class Sheet:
    """Rows of any width, kept in one Arrow array so that millions of cells stay small."""

    text: pa.Array
    """Ends with one empty cell, which stands for every cell that a short row lacks."""
    starts: Int[np.ndarray, " row"]
    widths: Int[np.ndarray, " row"]
    lines: Int[np.ndarray, " row"]
    typed: Bool[np.ndarray, " cell"] | None = None
    stride: int = 1
    """How far apart in `text` the cells of a row are."""
    unit: str = "line"
    separator: str | None = None
    """None where the format has cells of its own, so that a row cannot be cut off."""
    header_rows: int | None = None
    """Set where the format itself says which rows are the header."""
    from_1904: bool = False
    """Whether a workbook counts its days from 1904."""
    unread: int = 0
    """How many more rows the file has, if these are only its first."""

    @classmethod
    def from_blocks(cls, blocks: Iterable[Block]) -> "Sheet":
        """Trim the cells and leave out the empty rows."""
        # These grow in place, where joining Arrow arrays would need the room twice.
        data, sizes, table = bytearray(), bytearray(4), [bytearray() for _ in range(3)]
        for text, widths, lines in blocks:
            if _may_be_padded(text):
                text = pc.utf8_trim(text, _PADDING)
                if pc.any(pc.starts_with(text, '="')).as_py():  # How exports stop Excel from dropping zeros.
                    text = pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
            (ends, content), starts = _buffers(text), np.cumsum(widths) - widths
            filled = ends[starts + widths] > ends[starts]
            for stored, new in zip(table, (starts + len(sizes) // 4 - 1, widths, lines), strict=True):
                stored += new[filled].astype(np.int32).tobytes()
            data += content.data
            sizes += np.diff(ends).tobytes()
        sizes += bytes(4)
        ends, small = np.frombuffer(sizes, np.int32), len(data) < 2**31
        buffers = [None, pa.py_buffer(ends.cumsum(out=ends if small else None)), pa.py_buffer(data)]
        text = pa.Array.from_buffers(pa.string() if small else pa.large_string(), len(ends) - 1, buffers)
        starts, widths, lines = (np.frombuffer(stored, np.int32) for stored in table)
        return cls(text, starts, widths, lines)

    def with_columns(self, columns: Iterable[tuple[pa.Array, Any]], lines: np.ndarray) -> "Sheet":
        """A sheet of the same file that holds these columns, each as its text and which cells are typed."""
        typed, filled = [], np.zeros(len(lines), bool)

        def blocks() -> Iterator[Block]:
            for text, stored in columns:
                typed.append(np.broadcast_to(stored, len(lines)))
                filled[pc.not_equal(text, "").to_numpy(zero_copy_only=False)] = True
                yield text.cast(pa.string()), lines[:0], lines[:0]

        text, rows = self.from_blocks(blocks()).text, np.flatnonzero(filled)
        shape = Sheet(text, rows, np.full(len(rows), len(typed)), lines[rows], np.append(typed, False))
        return replace(shape, stride=len(lines), unit=self.unit, from_1904=self.from_1904)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return int(np.bincount(self.widths[spread(len(self), 10_000)]).argmax())

    def select(self, rows: np.ndarray | slice) -> "Sheet":
        """The sheet of these rows."""
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def row(self, row: int) -> list[str]:
        """One row's cells."""
        start, stop = int(self.starts[row]), int(self.starts[row] + self.stride * self.widths[row])
        return self.text[start : stop : self.stride].to_numpy(zero_copy_only=False).tolist()

    def _places(self, column: int | np.ndarray) -> Int[np.ndarray, "*cell"]:
        cells = self.starts + column * self.stride
        none_is_short = np.max(column) < self.widths.min(initial=2**30)
        return cells if none_is_short else np.where(column < self.widths, cells, len(self.text) - 1)

    def columns(self, columns: Sequence[int]) -> pa.Array:
        """Several columns' cells, row after row."""
        return self.text.take(self._places(np.array(columns)[:, None]).ravel("F"))

    def parse(self, columns: list[int], parser: Parser, dtype: str) -> Shaped[np.ndarray, "col row"] | None:
        """Parse in tiles that fit the processor's cache. None if any tile gives None."""
        table, step = np.empty((len(columns), len(self)), dtype), _TILE // len(columns)
        for rows in (slice(first, first + step) for first in range(0, len(self), step)):
            if (tile := parser(self.select(rows).columns(columns))) is None:
                return None
            table[:, rows] = tile.reshape(-1, len(columns)).T
        return table

    def column(self, column: int | np.ndarray) -> Cells:
        """One column's cells, empty where a row is too short."""
        cells = self._places(column)
        typed = np.zeros(len(cells), bool) if self.typed is None else self.typed[cells]
        return Cells(self.text.take(cells), typed, self.lines, self.unit)

    def sample(self, column: int, size: int, skipping: str) -> list[str]:
        """A column's sample, which a few thousand of its rows usually give."""
        sample = self.select(spread(len(self), 50 * size)).column(column).sample(size, skipping)
        return sample if len(sample) == size else self.column(column).sample(size, skipping)

    def unlike_a_date(self, column: int) -> Int[np.ndarray, " row"]:
        """The rows whose cell differs in length from the first or begins with no digit: a quick sieve."""
        (ends, data), cells = _buffers(self.text), self._places(column)
        first, lengths = data.take(begins := ends[cells], mode="clip"), ends[1:][cells] - begins
        return np.flatnonzero((lengths != lengths[0]) | (first < ord("0")) | (first > ord("9")))

    def cite(self, rows: np.ndarray | Sequence[int]) -> str:
        """The first few of these rows with their places, for a message."""
        joint = self.separator if self.separator in (",", ";", "|") else " "
        shown = (f"{self.unit} {self.lines[row]} ({quote(joint.join(self.row(row)))})" for row in rows[:5])
        return listing(shown, total=len(rows))

    def transposed(self) -> "Sheet":
        """The sheet with its columns as rows."""
        columns = np.arange(self.widths.max())
        rows = (self.select(np.full(len(columns), row)).column(columns) for row in range(len(self)))
        turned = self.with_columns(((row.text, row.typed) for row in rows), columns + 1)
        return replace(turned, unit="column", separator=self.separator)


def in_blocks(rows: Iterator[tuple[int, Sequence[str]]]) -> Iterator[Block]:
    """Gather (line number, cells) pairs."""
    while batch := list(islice(rows, 500)):
        lines, cells = zip(*batch, strict=True)
        yield pa.array(chain(*cells), pa.string()), np.array([*map(len, cells)]), np.array(lines)
