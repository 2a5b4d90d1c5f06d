"""Any supported input as one table of float columns in time order."""

import os
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from erratic.data.alignment import drop_undated_rows, join, sort_and_merge_dates
from erratic.data.columns import Column, Name, plain_name, to_column
from erratic.data.limits import check_size
from erratic.data.table import Table
from erratic.data.timeline import as_dates, holds_dates
from erratic.errors import InputError

_KINDS = "Pass a DataFrame, a Series, a dict of series, or a list or array with time first."


def to_table(data: Any) -> Table:
    """Convert the data, collecting faults rather than raising them wherever it is possible to go on."""
    table = _from_mapping(data) if isinstance(data, Mapping) else _from_frame(as_frame(data))
    if not table.columns:
        raise InputError(f"The data has no series. {_KINDS}")
    table.faults += _repeated_names([column.name for column in table.columns])
    return table


def as_frame(data: Any) -> pd.DataFrame:
    """Anything but a mapping as a frame, with its values and labels as they came."""
    if hasattr(data, "to_pandas") and getattr(data, "ndim", 2) in (1, 2):
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(0 if data.name is None else plain_name(data.name))
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"Got the text or path {str(data)!r:.80}, not data. Read it with erratic.read_table."
        )
    array = _as_array(data)
    if array.ndim not in (1, 2):
        found = f"an array of shape {array.shape}" if array.ndim else f"a {type(data).__name__}"
        raise InputError(f"Cannot read {found} as series. {_KINDS}")
    check_size(len(array), array.shape[1] if array.ndim == 2 else 1)
    return pd.DataFrame(array)


def _as_array(data: Any) -> np.ndarray:
    if isinstance(data, np.ma.MaskedArray) and data.dtype.names is None:
        array = np.array(data.data, dtype=float if data.dtype.kind in "iuf" else object)
        array[np.ma.getmaskarray(data)] = np.nan
        return array
    if not isinstance(data, list | tuple):
        array = np.asarray(data)
        return array.astype(array.dtype.newbyteorder("="), copy=False)
    if data and np.iterable(data[0]) and not isinstance(data[0], str | bytes):
        lengths = {len(item) if hasattr(item, "__len__") else None for item in data}
        if len(lengths) > 1 or isinstance(data[0], pd.Series | pd.DataFrame | Mapping):
            raise InputError(
                "A list must hold numbers, or rows of equal length. Pass several series as a dict, "
                "{name: series}."
            )
    # As objects, one stray text does not turn every number into text.
    return np.array([None if item is np.ma.masked else item for item in data], dtype=object)


def _from_frame(frame: pd.DataFrame) -> Table:
    check_size(*frame.shape)
    _refuse_layouts(frame)
    notes, skipped = frame.attrs.get("notes"), frame.attrs.get("skipped")
    table = Table(frame.index, [], frame.columns.name)
    if isinstance(frame.index, pd.PeriodIndex):
        table.period = frame.index.freqstr
    if isinstance(notes, list):
        table.notes = [str(note) for note in notes]
    if isinstance(skipped, dict):
        table.skipped = {plain_name(name): str(why) for name, why in skipped.items() if name not in frame}
    # pandas copies attrs deeply for every column that is taken.
    frame = pd.DataFrame(frame, copy=False)
    frame.attrs = {}
    try:
        frame = _index_by_dates(frame, table.notes)
    except InputError as error:
        table.faults.append(str(error))
    table.index = frame.index
    table.columns = [to_column(label, series) for label, series in frame.items()]
    if isinstance(table.index, pd.DatetimeIndex):
        drop_undated_rows(table)
        sort_and_merge_dates(table)
    return table


def _refuse_layouts(frame: pd.DataFrame) -> None:
    if frame.index.nlevels > 1:
        raise InputError(
            f"The rows have {frame.index.nlevels} index levels. Give each series a column and keep only "
            "time in the index, as data.unstack() does."
        )
    if frame.columns.nlevels > 1:
        raise InputError(
            f"The columns have {frame.columns.nlevels} levels, as in {frame.columns[:1].tolist()}. Select "
            'one field, as data["Close"] does, or give each column one name.'
        )
    if frame.shape[1] > 2 and holds_dates(frame.columns) and not holds_dates(frame.index):
        raise InputError("The table looks transposed: its columns are dates. Pass data.T.")


def _index_by_dates(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Take the dates from the index or, failing that, from the only column that holds dates."""
    if (dates := as_dates(frame.index)) is not None:
        return frame.set_axis(dates)
    found = {}
    for number, (label, series) in enumerate(frame.items()):
        # Prices and volumes can be whole numbers that happen to spell dates.
        may_be_dates = series.dtype.kind in "OMU" or "date" in str(label).lower()
        if may_be_dates and (dates := as_dates(pd.Index(series))) is not None:
            found[number] = dates
    if len(found) != 1 or frame.shape[1] == 1:
        return frame
    [(number, dates)] = found.items()
    notes.append(f"The dates were taken from the column {plain_name(frame.columns[number])!r}.")
    return frame.iloc[:, np.arange(frame.shape[1]) != number].set_axis(dates)


def _from_mapping(data: Mapping[Hashable, Any]) -> Table:
    check_size(0, len(data))
    return join([_from_entry(label, values) for label, values in data.items()])


def _from_entry(label: Hashable, values: Any) -> Table:
    """One entry of a mapping as a table of one column, which carries any fault."""
    failed = Column(plain_name(label), np.empty(0))
    try:
        frame = as_frame(values)
        if frame.shape[1] != 1:
            raise InputError(f"It has {frame.shape[1]} columns; select one.")
        part = _from_frame(frame.set_axis([failed.name], axis=1))
        if part.faults:
            raise InputError(" ".join(part.faults))
    except InputError as error:
        failed.refuse(f"cannot be read. {error}")
        return Table(pd.RangeIndex(0), [failed])
    return part


def _repeated_names(names: list[Name]) -> list[str]:
    by_text, by_value = Counter(map(str, names)), Counter(names)
    repeated = {str(name): max(by_text[str(name)], by_value[name]) for name in names}
    return [
        f"The name {name!r} is a duplicate: {count} series have it. Rename them or keep one."
        for name, count in repeated.items()
        if count > 1
    ]
