"""Parquet files to a sheet, so that they pass the same checks as text."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from erratic.data import limits
from erratic.errors import InputError
from erratic.reading.cells import Sheet


def read_parquet(content: bytes) -> Sheet:
    """The file's cells under its column names, with a stored pandas index as the first columns."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        # Parquet packs repeats into almost nothing, so the file's size says little about the table's.
        cells = file.metadata.num_rows * file.metadata.num_columns
        if 8 * cells > limits.MAX_FILE_BYTES:
            raise InputError(
                f"holds {cells:,} cells, and the limit is {limits.MAX_FILE_BYTES // 8:,}. "
                "Save only the columns and dates that you need."
            )
        frame = file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"is a damaged or cut-off Parquet file ({error}). Export it again.") from error

    depth = frame.columns.nlevels
    columns = [
        (label if depth > 1 else (label,), frame.iloc[:, position])
        for position, label in enumerate(frame.columns)
    ]
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns[:0] = [
        (("",) * (depth - 1) + (level.name or "",), pd.Series(level))
        for level in index
        if not isinstance(level, pd.RangeIndex)
    ]
    if not columns:
        raise InputError("has no columns. Export it again.")
    text, typed = [], []
    for labels, values in columns:
        text += [pa.array(map(str, labels), pa.large_string()), _text(values)]
        typed.append(pd.api.types.is_numeric_dtype(values))
    height, width = depth + len(frame), len(columns)
    by_row = np.arange(height * width).reshape(width, height).T.ravel()
    sheet = Sheet.from_cells(
        pa.concat_arrays(text).take(by_row),
        np.full(height, width),
        np.arange(height) - depth + 1,
        np.tile(typed, height),
    )
    return replace(sheet, unit="row", header_rows=int((sheet.lines < 1).sum()))


def _text(values: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(values):
        # Arrow writes the shortest text that reads back as the same float. NaN keeps an empty row in place.
        return pc.cast(pa.array(values.to_numpy(float, na_value=np.nan)), pa.large_string())
    return pa.array(
        values.astype(str).to_numpy(object), pa.large_string(), mask=values.isna().to_numpy()
    ).fill_null("")
