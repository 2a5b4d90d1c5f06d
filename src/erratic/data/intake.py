"""Any supported input as tables of float columns, with their dates parsed."""

import os
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from erratic.basics.names import name_index
from erratic.data.columns import Column, Name, plain_name, to_column
from erratic.data.date_column import index_by_dates
from erratic.data.layouts import one_column_advice, refuse_other_layouts, refuse_transposed
from erratic.data.limits import check_size
from erratic.data.table import GivenRows, Table
from erratic.data.timeline import same_labels
from erratic.data.words import may_name_time
from erratic.errors import InputError

_KINDS = "Pass a DataFrame, a Series, a dict of series, or a list or array with time first."


def take_in(data: Any, min_length: int | None = None) -> list[Table]:
    """One table, or one for each entry of a dict. Faults are collected wherever it is possible to go on.

    With `min_length`, a table whose shape suggests that time runs across it is refused.
    """
    if isinstance(data, Mapping):
        check_size(0, len(data))
        spelled = _spelled_frame(data)
        parts = [spelled] if spelled else [_from_entry(label, values) for label, values in data.items()]
    else:
        frame = as_frame(data)
        if min_length is not None:
            refuse_transposed(frame, min_length, labelled=isinstance(data, pd.DataFrame))
        parts = [_from_frame(frame)]
    if not (names := [column.name for part in parts for column in part.columns]):
        raise InputError(f"The data has no series. {_KINDS}")
    parts[0].faults += _repeated_names(names)
    return parts


def computed(data: Any) -> Any:
    """A Dask collection as the pandas or NumPy object that it stands for."""
    return data.compute() if hasattr(type(data), "__dask_graph__") else data


def as_frame(data: Any) -> pd.DataFrame:
    """Anything but a mapping as a frame, with its values and labels as they came."""
    data = computed(data)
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
    labelled = (hasattr(type(data), name) for name in ("columns", "column_names", "schema", "iloc"))
    if any(labelled) or "columns" in getattr(data, "__dict__", ()) or hasattr(data, "__dataframe__"):
        raise InputError(
            f"Cannot read a {type(data).__name__} without losing its names and dates. Convert it to pandas."
        )
    array = _as_array(data)
    if array.ndim not in (1, 2):
        found = f"an array of shape {array.shape}" if array.ndim else f"a {type(data).__name__}"
        raise InputError(f"Cannot read {found} as series. {_KINDS}")
    check_size(len(array), array.shape[1] if array.ndim == 2 else 1)
    return pd.DataFrame(array, dtype=object if array.dtype == object else None)


def _spelled_frame(data: Mapping[Hashable, Any]) -> Table | None:
    """A dict such as {"timestamp": [...], "close": [...]} as the one table that it spells; else None."""
    if not any(map(may_name_time, data)):
        return None
    try:
        parts = [as_frame(values) for values in data.values()]
        if not all(part.shape[1] == 1 and same_labels(part.index, parts[0].index) for part in parts):
            return None
        frame = pd.concat(parts, axis=1).set_axis(name_index(list(map(plain_name, data))), axis=1)
        table = _from_frame(frame.infer_objects())
    except InputError:
        return None
    return table if len(table.columns) < len(data) else None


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
    refuse_other_layouts(frame)
    notes, skipped = frame.attrs.get("notes"), frame.attrs.get("skipped")
    table = Table(
        frame.index, [], frame.columns.name, given=GivenRows(frame.index, pd.RangeIndex(len(frame)))
    )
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
        frame, notes, table.unix = index_by_dates(frame)
        table.notes += notes
    except InputError as error:
        table.faults.append(str(error))
    table.index = frame.index
    table.columns = [to_column(label, series) for label, series in frame.items()]
    return table


def _from_entry(label: Hashable, values: Any) -> Table:
    """One entry of a mapping as a table of one column, which carries any fault."""
    failed = Column(plain_name(label), np.empty(0))
    try:
        frame = as_frame(values)
        if frame.shape[1] != 1:
            raise InputError(f"It has {frame.shape[1]} columns. {one_column_advice(frame)}")
        part = _from_frame(frame.set_axis([failed.name], axis=1))
        if part.faults:
            raise InputError(" ".join(part.faults))
    except InputError as error:
        failed.refuse(f"cannot be read. {error}")
        return Table(pd.RangeIndex(0), [failed])
    return replace(part, columns_name=None, skipped={})


def _repeated_names(names: list[Name]) -> list[str]:
    by_text, by_value = Counter(map(str, names)), Counter(names)
    repeated = {str(name): max(by_text[str(name)], by_value[name]) for name in names}
    return [
        f"The name {name!r} is a duplicate: {count} series have it. Rename them or keep one."
        for name, count in repeated.items()
        if count > 1
    ]
