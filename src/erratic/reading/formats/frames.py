"""Files that pandas reads as a frame, to a sheet, so that they pass the same checks as text."""

import io
import json
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pandas.api.types import infer_dtype

from erratic.data import words
from erratic.errors import InputError
from erratic.reading.cells import Cells, Sheet, check_shape
from erratic.reading.parsing.notations import numeric_form

READERS = {
    "Parquet": pd.read_parquet,
    "Feather": pd.read_feather,
    "Stata": pd.read_stata,
    "JSON Lines": lambda file: pd.json_normalize([*map(json.loads, re.findall(rb"\S[^\r\n]*", file.read()))]),
}


def read_frame(content: bytes, name: str) -> Sheet:
    """The file's cells under its column names, with a stored pandas index as the first columns."""
    try:
        if name == "Parquet":  # It packs repeats into almost nothing, so the file's size says little.
            shape = pq.read_metadata(io.BytesIO(content))
            check_shape(shape.num_rows, shape.num_columns)
        frame = READERS[name](io.BytesIO(content))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has its own.
        raise InputError(f"cannot be read as {name} ({error}). Export it again, or as CSV.") from error
    depth, index = frame.columns.nlevels, frame.index
    levels = [] if _only_counts(index) else map(index.get_level_values, range(index.nlevels))
    columns = [_cells(("",) * (depth - 1) + (level.name or "",), pd.Series(level)) for level in levels]
    columns += [_cells(label if depth > 1 else (label,), values) for label, values in frame.items()]
    return Sheet.of([(columns, np.arange(1 - depth, len(frame) + 1))], unit="row", header_rows=depth)


def _only_counts(index: pd.Index) -> bool:
    """pandas makes a `RangeIndex` of any evenly spaced whole numbers, years among them."""
    if not isinstance(index, pd.RangeIndex) or not index.name:
        return isinstance(index, pd.RangeIndex)
    return words.key(str(index.name)) not in words.ANY_TIME and not numeric_form([*map(str, index[:9])])


def _cells(labels: tuple, values: pd.Series) -> Cells:
    header, kind = pa.array(map(str, labels), pa.string()), infer_dtype(values)
    if kind in ("floating", "mixed-integer-float", "decimal", "timedelta64"):
        values = values.dt.total_seconds() if kind == "timedelta64" else values
        numbers = values.to_numpy(float, na_value=np.nan)
        # The text keeps an empty row in its place, and has an infinity refused.
        text = pa.array(["", "nan", "inf"]).take(np.isnan(numbers) + 2 * np.isinf(numbers))
        stored = np.r_[[np.nan] * len(labels), np.where(np.isinf(numbers), np.nan, numbers)]
        return Cells(pa.concat_arrays([header, text]), stored)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time  # The name of a fiscal quarter or a week does not say when it starts.
    spelled = values.map(_spelled, na_action="ignore") if kind == "bytes" else values.astype(str)
    text = pa.array(spelled.to_numpy(object), pa.string(), mask=values.isna().to_numpy())
    return Cells(pa.concat_arrays([header, text.fill_null("")]))


def _spelled(content: bytes) -> str:
    """Some writers store text as bytes. Any other bytes, such as a UUID's, are given in hexadecimal."""
    text = content.decode(errors="replace")
    return text if text.isprintable() and "\ufffd" not in text else f"0x{content.hex():0>18}"
