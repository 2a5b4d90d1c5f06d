"""A file's cells as text, each row with its place in the file. Every format is brought to this form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Int

from erratic.reading.options import listing, quote

_PADDING = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff\x1a"
_ROWS_A_BATCH = 2_000


def matches(text: pa.Array, pattern: str) -> Bool[np.ndarray, " cell"]:
    """Which cells match the pattern in full."""
    return pc.match_substring_regex(text, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Cells:
    """One column of a sheet."""

    text: pa.Array
    typed: Bool[np.ndarray, " row"]
    """Stored as a number, so its point is a decimal point whatever the text cells use."""
    lines: Int[np.ndarray, " row"]
    unit: str

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: np.ndarray) -> "Cells":
        """The cells at these positions."""
        return Cells(self.text.take(rows), self.typed[rows], self.lines[rows], self.unit)

    def sample(self, size: int, *, skipping: str = "") -> list[str]:
        """Cells from all along the column, in order, but for those that match `skipping`."""
        filled = self.text.filter(~matches(self.text, skipping))
        return filled.take(spread(len(filled), size)).to_pylist()

    def cite(self, rows: np.ndarray) -> str:
        """The first few of these cells with their places, for a message."""
        shown = (f"{quote(self.text[row].as_py())} ({self.unit} {self.lines[row]})" for row in rows[:5])
        return listing(shown, total=len(rows))


@dataclass(frozen=True)
class Sheet:
    """Rows of any width, kept end to end in one Arrow array so that millions of cells stay small."""

    text: pa.Array
    """Ends with one empty cell, which stands for every cell that a short row lacks."""
    typed: Bool[np.ndarray, " cell"]
    starts: Int[np.ndarray, " row"]
    widths: Int[np.ndarray, " row"]
    lines: Int[np.ndarray, " row"]
    unit: str = "line"
    separator: str | None = None
    """None where the format has cells of its own, so that a row cannot be cut off."""
    header_rows: int | None = None
    """Set where the format itself says which rows are the header."""

    @classmethod
    def from_cells(
        cls, text: pa.Array, widths: np.ndarray, lines: np.ndarray, typed: np.ndarray | None = None
    ) -> "Sheet":
        """Trim the cells and leave out the empty rows."""
        text = pc.utf8_trim(pa.concat_arrays([text, pa.array([""], pa.large_string())]), _PADDING)
        if pc.any(pc.starts_with(text, '="')).as_py():  # How exports stop Excel from dropping zeros.
            text = pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
        typed = np.zeros(len(text), bool) if typed is None else np.append(typed, False)
        sheet = cls(text, typed, np.cumsum(widths) - widths, widths, lines)
        return sheet.select(sheet.count(pc.not_equal(text, "").to_numpy(zero_copy_only=False)) > 0)

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[int, Sequence[str]]], typed: bytearray | None = None) -> "Sheet":
        """Build from (line number, cells) pairs. `typed` is read once the rows are used up."""
        rows = iter(rows)
        batches, widths, lines = [pa.array([], pa.large_string())], [], []
        while batch := list(islice(rows, _ROWS_A_BATCH)):
            batches.append(pa.array([cell for _, row in batch for cell in row], pa.large_string()))
            widths += [len(row) for _, row in batch]
            lines += [line for line, _ in batch]
        flags = None if typed is None else np.array(typed, bool)
        return cls.from_cells(pa.concat_arrays(batches), np.array(widths, int), np.array(lines, int), flags)

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: np.ndarray | slice) -> "Sheet":
        """The sheet of these rows."""
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def row(self, row: int) -> list[str]:
        """One row's cells."""
        return self.text.slice(self.starts[row], self.widths[row]).to_pylist()

    def column(self, column: int) -> Cells:
        """One column's cells, empty where a row is too short."""
        cells = np.where(column < self.widths, self.starts + column, len(self.text) - 1)
        return Cells(self.text.take(cells), self.typed[cells], self.lines, self.unit)

    def count(self, marked: Bool[np.ndarray, " cell"], *, first: int = 0) -> Int[np.ndarray, " row"]:
        """How many marked cells each row has, from column `first` on."""
        running = np.concatenate([np.zeros(1, np.int32), np.cumsum(marked, dtype=np.int32)])
        return running[self.starts + self.widths] - running[self.starts + np.minimum(first, self.widths)]

    def cite(self, rows: np.ndarray | Sequence[int]) -> str:
        """The first few of these rows with their places, for a message."""
        joint = self.separator if self.separator in (",", ";", "|") else " "
        shown = (f"{self.unit} {self.lines[row]} ({quote(joint.join(self.row(row)))})" for row in rows[:5])
        return listing(shown, total=len(rows))

    def transposed(self) -> "Sheet":
        """The sheet with its columns as rows."""
        columns = np.arange(self.widths.max())[:, None]
        cells = np.where(columns < self.widths, self.starts + columns, len(self.text) - 1).ravel()
        widths = np.full(len(columns), len(self))
        sheet = Sheet.from_cells(self.text.take(cells), widths, columns.ravel() + 1, self.typed[cells])
        return replace(sheet, unit="column", separator=self.separator)


def spread(length: int, size: int) -> Int[np.ndarray, " sample"]:
    """At most `size` positions, evenly spread over `length`."""
    return np.linspace(0, length - 1, min(length, size)).round().astype(int)
