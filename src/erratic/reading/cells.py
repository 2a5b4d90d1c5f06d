"""A file's cells, each row with its place in the file. Every format is brought to this form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float, Int

from erratic.data import limits
from erratic.errors import InputError
from erratic.reading.options import listing, quote

_PADDING = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff\x1a"
FIXED = "fixed widths"
"""Stands for the separator of a table that has none."""


def matches(text: pa.Array, pattern: str) -> Bool[np.ndarray, " cell"]:
    """Which cells match the pattern in full."""
    return pc.match_substring_regex(text, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def joined(parts: Sequence[pa.Array], joint: str = "") -> pa.Array:
    """Several columns' cells as one."""
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, joint)


def distinct(text: pa.Array) -> tuple[pa.Array, Int[np.ndarray, " cell"]]:
    """The distinct texts in order of appearance, and which of them each cell has."""
    encoded = pc.dictionary_encode(text)
    return encoded.dictionary, encoded.indices.to_numpy()


def spread(length: int, size: int) -> Int[np.ndarray, " sample"]:
    """At most `size` positions, evenly spread over `length`."""
    return np.linspace(0, length - 1, min(length, size)).round().astype(int)


def check_shape(rows: int, columns: int) -> None:
    """Refuse a file too large to load, whatever its layout. An instrument may have six columns."""
    if columns > (most := 6 * limits.MAX_SERIES + 20):
        raise InputError(
            f"has {columns:,} columns, above the limit of {most:,}. Keep only those that you need."
        )
    most = limits.MAX_CELLS if (rows - 1) * (columns - 1) > limits.MAX_CELLS else limits.MAX_FILE_CELLS
    if rows * columns > most:
        raise InputError(f"holds {rows * columns:,} cells, above the limit of {most:,}. Split it up.")


@dataclass(frozen=True)
class Cells:
    """Some cells of a sheet, usually a column."""

    written: pa.Array
    stored: Float[np.ndarray, " cell"] | None = None
    """The numbers of a format that stores them, and NaN elsewhere. Their cells in `written` are empty."""
    lines: Any = None
    unit: str = ""

    @cached_property
    def text(self) -> pa.Array:
        """The cells as one would see them."""
        if self.stored is None:
            return self.written
        return pc.coalesce(pa.array(self.stored, from_pandas=True).cast(pa.string()), self.written)

    def sample(self, size: int, skipping: str = "") -> list[str]:
        """Cells from all along the column, in order, but for those that match `skipping`."""
        filled = self.text.filter(~matches(self.text, skipping))
        return filled.take(spread(len(filled), size)).to_pylist()

    def cite(self, rows: np.ndarray | Sequence[int]) -> str:
        """The first few of these cells with their places, for a message."""
        shown = (f"{quote(self.text[row].as_py())} ({self.unit} {self.lines[row]})" for row in rows[:5])
        return listing(shown, total=len(rows))


@dataclass(frozen=True)
class Sheet:
    """Rows of any width, kept in one Arrow array so that millions of cells stay small."""

    written: pa.Array
    """Ends with one empty cell, which stands for every cell that a short row lacks."""
    stored: Float[np.ndarray, " cell"] | None
    starts: Int[np.ndarray, " row"]
    strides: Int[np.ndarray, " row"]
    widths: Int[np.ndarray, " row"]
    lines: Int[np.ndarray, " row"]
    unit: str = "line"
    separator: str | None = None
    """None where the format has cells of its own, so that a row cannot be cut off."""
    header_rows: int | None = None
    """Set where the format itself says which rows are the header."""
    from_1904: bool = False
    """Whether a workbook counts its days from 1904."""

    @classmethod
    def of(cls, blocks: Iterable[tuple[list[Cells], Int[np.ndarray, " row"]]], **facts: Any) -> "Sheet":
        """From blocks of columns with their line numbers. Trims the cells and leaves out the empty rows."""
        texts: list[pa.Array] = []
        numbers, rows = [], [np.empty((4, 0), np.int32)]
        for columns, lines in (block for block in blocks if len(block[0]) and len(block[1])):
            text = pc.utf8_trim(pa.concat_arrays([cells.written for cells in columns]), _PADDING)
            filled, count = pc.binary_length(text).to_numpy() > 0, len(lines)
            if any(cells.stored is not None for cells in columns):
                numbers += [np.full(count, np.nan) if c.stored is None else c.stored for c in columns]
                filled |= ~np.isnan(np.concatenate(numbers))
            starts = sum(map(len, texts)) + np.arange(count)
            places = np.array(np.broadcast_arrays(starts, count, len(columns), lines), np.int32)
            rows.append(places.compress(filled.reshape(-1, count).any(axis=0), axis=1))
            texts.append(text)
        places = np.hstack(rows)
        if len(texts) > 1 and (places[-1, 1:] < places[-1, :-1]).any():
            places = places.take(places[-1].argsort(kind="stable"), axis=1)
        stored = np.concatenate([*numbers, [np.nan]]) if numbers else None
        return cls(pa.concat_arrays([*texts, pa.array([""])]), stored, *places, **facts)

    def with_columns(self, columns: list[Cells]) -> "Sheet":
        """A sheet of the same rows that holds these columns."""
        return Sheet.of([(columns, self.lines)], unit=self.unit, from_1904=self.from_1904)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return int(np.bincount(self.widths[spread(len(self), 10_000)]).argmax())

    def select(self, rows: np.ndarray | slice) -> "Sheet":
        """The sheet of these rows."""
        places = {by: getattr(self, by)[rows] for by in ("starts", "strides", "widths", "lines")}
        return replace(self, **places)

    def cells(self, rows: Any, columns: Any) -> Cells:
        """Those at these places, as NumPy broadcasts them. They are empty where a row is too short."""
        places = self.starts[rows] + columns * self.strides[rows]
        places = np.where(columns < self.widths[rows], places, len(self.written) - 1).ravel()
        stored = None if self.stored is None else self.stored[places]
        return Cells(self.written.take(places), stored, self.lines[rows], self.unit)

    def top(self, count: int) -> list[list[str]]:
        """The first rows."""
        widths = self.widths[:count]
        rows, columns = np.nonzero(np.arange(widths.max(initial=0)) < widths[:, None])
        cells = iter(self.cells(rows, columns).text.to_numpy(zero_copy_only=False))
        return [list(islice(cells, width)) for width in widths]

    def row(self, row: int) -> list[str]:
        return self.cells(row, np.arange(self.widths[row])).text.to_pylist()

    def column(self, column: int | np.ndarray) -> Cells:
        return self.cells(slice(None), column)

    def sample(self, column: int, size: int, skipping: str) -> list[str]:
        """A column's sample, which a few thousand of its rows usually give."""
        sample = self.cells(spread(len(self), 50 * size), column).sample(size, skipping)
        return sample if len(sample) == size else self.column(column).sample(size, skipping)

    def cite(self, rows: np.ndarray | Sequence[int]) -> str:
        """The first few of these rows with their places, for a message."""
        joint = self.separator if self.separator in (",", ";", "|") else " "
        shown = (f"{self.unit} {self.lines[row]} ({quote(joint.join(self.row(row)))})" for row in rows[:5])
        return listing(shown, total=len(rows))

    def transposed(self) -> "Sheet":
        """The sheet with its columns as rows."""
        columns = np.arange(self.widths.max())
        block = [self.cells(row, columns) for row in range(len(self))], columns + 1
        return Sheet.of([block], unit="column", from_1904=self.from_1904, separator=self.separator)
