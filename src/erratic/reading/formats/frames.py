"""Files that pandas reads as a frame, to a sheet, so that they pass the same checks as text."""

import io
import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype

from erratic.data import limits, words
from erratic.errors import InputError
from erratic.reading.cells import Sheet, in_blocks
from erratic.reading.formats.width import check_width
from erratic.reading.options import Options
from erratic.reading.parsing.notations import numeric_form

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "timedelta64")
_READERS = {
    "Feather": pd.read_feather,
    "Stata": pd.read_stata,
    "JSON Lines": lambda file: pd.json_normalize([json.loads(line) for line in file if line.strip()]),
}


def read_parquet(content: bytes, options: Options) -> Iterator[Sheet]:
    """The file's cells under its column names, with a stored pandas index as the first columns."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        # Parquet packs repeats into almost nothing, so the file's size says little about the table's.
        rows, width = file.metadata.num_rows, file.metadata.num_columns
        if rows * width > (most := limits.MAX_PARQUET_CELLS):
            raise InputError(f"holds {rows * width:,} cells, above the limit of {most:,}. Split it up.")
        like_a_row = ["text" if column.physical_type == "BYTE_ARRAY" else "0" for column in file.schema]
        check_width(Sheet.from_blocks(in_blocks(enumerate([file.schema.names, like_a_row]))), options)
        if rows > limits.MAX_LENGTH:
            yield replace(_sheet(next(file.iter_batches(1000)).to_pandas()), unread=rows - 1000)
        yield _sheet(pd.read_parquet(io.BytesIO(content)))
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"is a damaged or cut-off Parquet file ({error}). Export it again.") from error


def read_frame(content: bytes, name: str) -> Sheet:
    """The cells of a Feather, Stata or JSON Lines file."""
    try:
        frame = _READERS[name](io.BytesIO(content))
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own.
        raise InputError(f"cannot be read as {name} ({error}). Export it again, or as CSV.") from error
    return _sheet(frame)


def _sheet(frame: pd.DataFrame) -> Sheet:
    depth, index = frame.columns.nlevels, frame.index
    levels = [] if _only_counts(index) else map(index.get_level_values, range(index.nlevels))
    columns = [(("",) * (depth - 1) + (level.name or "",), pd.Series(level)) for level in levels]
    columns += [(label if depth > 1 else (label,), values) for label, values in frame.items()]
    if not columns:
        raise InputError("has no columns. Export it again.")
    cells = ((_text(labels, values), infer_dtype(values) in _NUMBERS) for labels, values in columns)
    sheet = Sheet.from_blocks([]).with_columns(cells, np.arange(1 - depth, len(frame) + 1))
    return replace(sheet, unit="row", header_rows=int((sheet.lines < 1).sum()))


def _only_counts(index: pd.Index) -> bool:
    """pandas makes a `RangeIndex` of any evenly spaced whole numbers, years among them."""
    if not isinstance(index, pd.RangeIndex) or not index.name:
        return isinstance(index, pd.RangeIndex)
    return words.key(str(index.name)) not in words.ANY_TIME and not numeric_form([*map(str, index[:9])])


def _text(labels: tuple, values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time  # The name of a fiscal quarter or a week does not say when it starts.
    if values.dtype.kind == "m":
        values = values.dt.total_seconds()
    if infer_dtype(values) == "bytes":
        values = values.map(_spelled, na_action="ignore")
    if values.dtype.kind == "f":
        # Arrow writes the shortest text that reads back as the same float. NaN keeps an empty row in place.
        text = pa.array(values.to_numpy(float, na_value=np.nan)).cast(pa.string())
    else:
        text = pa.array(values.astype(str).to_numpy(object), pa.string(), mask=values.isna().to_numpy())
    return pa.concat_arrays([pa.array(map(str, labels), pa.string()), text.fill_null("")])


def _spelled(content: bytes) -> str:
    """Some writers store text as bytes. Any other bytes, such as a UUID's, are given in hexadecimal."""
    text = content.decode(errors="replace")
    return text if text.isprintable() and "\ufffd" not in text else f"0x{content.hex():0>18}"
