"""A large, plain text table, parsed by Arrow as its first rows lay it out and never held as text."""

import io
from collections.abc import Container
from dataclasses import dataclass
from typing import IO, Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv

from erratic.data import words
from erratic.reading.cells import Cells, Sheet, matches
from erratic.reading.layout.roles import Layout
from erratic.reading.parsing.dates import EARLIEST_ISO, all_iso
from erratic.reading.parsing.kinds import Kind
from erratic.reading.parsing.numbers import USUAL_MISSING

WIDEST = 5000  # Past this, Arrow takes more memory than the text does.
_BLOCK_BYTES = 1 << 22
_NAMES, _STAMPS = pa.dictionary(pa.int32(), pa.string()), pa.string()
# Printable ASCII, which is the same in every code page, with nothing to be trimmed or unquoted.
_SPELLINGS = {_NAMES: r"|[!#-_a-~](?:[ !#-~]*[!#-~])?", _STAMPS: r"(?:\w+[ -])?\d(?:[ !#-~]*\w)?"}


class NotPlain(Exception):
    """The table has to be read as text."""


def _require(condition: object) -> None:
    if not condition:
        raise NotPlain


@dataclass(frozen=True, kw_only=True)
class _Parsed(Sheet):
    """Stands in for a table's body, for as long as nothing asks how a row was written."""

    parsed: dict[int, Any]
    """By position: names and unusual dates as Arrow arrays, and values and ISO dates as NumPy's."""

    def select(self, rows: Any) -> NoReturn:
        raise NotPlain

    cite = select

    def column(self, column: Any) -> Cells:
        _require(isinstance(self.parsed.get(column), pa.Array))
        return Cells(self.parsed[column], np.zeros(len(self), bool), self.lines, self.unit)

    def parse(self, columns: list[int], parser: Any, dtype: str) -> Any:
        return None if isinstance(self.parsed[columns[0]], pa.Array) else [*map(self.parsed.pop, columns)]


def read_bulk(stream: IO[bytes], layout: Layout, taken: Container[int], mark: str | None) -> Sheet:
    """The whole body of a table that was laid out by its first rows, if the other rows are like those."""
    top, types, separator = layout.body, _types(layout, taken), str(layout.body.separator)
    _require(mark and top.unit == "line" and separator in ",;\t|" and len(types) <= WIDEST)
    stream.seek(0)
    # Arrow reads ahead even after it has failed, so it must not share the stream.
    file = pa.OSFile(stream.name) if isinstance(stream, io.BufferedReader) else pa.BufferReader(stream.read())
    last_cell = file.read_at(100, file.size() - 100).rpartition(separator.encode())[2]
    _require(last_cell.count(b'"') % 2 == 0)  # Arrow would close the quote of a file that is cut off.
    file.seek(0)
    block = max(_BLOCK_BYTES, 2000 * len(types))
    reading = csv.ReadOptions(block_size=block, skip_rows=top.lines[0] - 1, column_names=[*types])
    converting = csv.ConvertOptions(column_types=types, null_values=USUAL_MISSING, decimal_point=mark)
    parsing = csv.ParseOptions(delimiter=separator)
    columns, parsed = csv.read_csv(file, reading, parsing, converting).columns, {}
    # At a stray quote, Arrow drops the rest of a block without a word.
    _require(len(columns[0]) == len(top) + top.unread)
    unknown = np.broadcast_to(0, len(columns[0]))
    for position in reversed(range(len(columns))):
        if (position + 1) % (len(types) // 10 + 1) == 0:  # So that the table is never held twice.
            pa.default_memory_pool().release_unused()
        parsed[position] = _checked(columns.pop())
    _require(all(layout.columns[position].sample for position in layout.extras))
    constants = (parsed[c.position] for c in layout.at(layout.extras) if len(set(c.sample)) == 1)
    _require(all(np.ptp(values) == 0 for values in constants))  # Another id would be another series.
    return _Parsed(top.text, unknown, unknown, unknown, parsed=parsed)


def _checked(cells: pa.ChunkedArray) -> Any:
    """The column in one piece, unless Arrow has taken something that the reader of text would not."""
    if cells.type == pa.float64():
        values = np.require(cells.to_numpy(), float, "W")
        _require(np.count_nonzero(np.isfinite(values)) + cells.null_count == len(cells))
        return values
    _require(cells.type == pa.null() or not cells.null_count)
    if cells.type in _SPELLINGS:
        text = cells.combine_chunks()
        spellings = text.dictionary if text.type == _NAMES else text.unique()
        _require(matches(spellings, _SPELLINGS[text.type]).all())
        return text
    if cells.type == pa.timestamp("us"):
        _require(pc.min(cells).cast(pa.int64()).as_py() >= EARLIEST_ISO.astype(int))
        return cells.to_numpy()
    return None


def _types(layout: Layout, taken: Container[int]) -> dict[str, pa.DataType]:
    """Each column's type. A column gets none if a later row of that type could change the layout."""
    _require(len(layout.dates) == 1 >= len(layout.tickers))
    date, tickers = layout.columns[layout.dates[0]], layout.at(layout.tickers)
    _require(date.sample and (date.kind is Kind.DATE or date.keys & words.DATE))
    is_iso = not (layout.clock or layout.options.date_format) and all_iso(pa.array(date.sample)) is not None
    labels = layout.at(layout.labels) if any(c.keys.intersection(words.TICKER) for c in tickers) else []
    types = {c.position: pa.null() for c in layout.columns if not c.sample}
    types |= {c.position: pa.float64() for c in layout.at(layout.values) if c.sample or c.position in taken}
    types |= dict.fromkeys(layout.extras, pa.float64())
    types |= {c.position: pa.uint64() for c in layout.at(layout.counters) if c.keys <= {"unnamed0"}}
    types |= {c.position: _NAMES for c in labels if not any(map(words.field_of, c.sample))}
    types |= dict.fromkeys(layout.tickers, _NAMES) | dict.fromkeys(layout.clock, _STAMPS)
    types[date.position] = pa.timestamp("us") if is_iso else _STAMPS
    _require(len(types) == len(layout.columns) and (layout.header.rows or not layout.counters))
    return {str(position): types[position] for position in sorted(types)}
