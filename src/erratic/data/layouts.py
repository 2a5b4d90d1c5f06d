"""Frames that do not have a column a series and time down the rows, and the code that mends each."""

import json
from collections.abc import Hashable

import pandas as pd

from erratic.data.date_column import holds_times
from erratic.data.timeline import holds_dates
from erratic.data.words import CLOSING, field_of
from erratic.errors import InputError


def refuse_other_layouts(frame: pd.DataFrame) -> None:
    """Raise an error whose advice can be pasted, for a frame that is called `data`."""
    if frame.index.nlevels > 1:
        raise InputError(
            f"The rows have {frame.index.nlevels} index levels. Give each series a column and keep only "
            f"time in the index: {_unstacking(frame)}"
        )
    if frame.columns.nlevels > 1:
        raise InputError(
            f"The columns have {frame.columns.nlevels} levels, as in {frame.columns[:1].tolist()}. "
            f"{_one_level(frame)}"
        )
    if frame.shape[1] > 2 and holds_dates(frame.columns) and not holds_dates(frame.index):
        raise InputError("The table looks transposed: its columns are dates. Pass data.T.")


def refuse_transposed(frame: pd.DataFrame, min_length: int, *, labelled: bool) -> None:
    rows, columns = frame.shape
    if not 0 < rows < columns or holds_dates(frame.index):
        return
    named_rows = frame.columns.dtype.kind in "iu" and all(isinstance(label, str) for label in frame.index)
    # A frame's columns were chosen, so it may well be wide; an array's axes are easily swapped.
    wide_array = not labelled and (rows < 2 * min_length or columns > 2 * rows)
    if rows < min_length or named_rows or wide_array:
        remedy = "" if labelled else " If it really has that many series, pass it as a DataFrame."
        raise InputError(
            f"The data looks transposed: its shape {frame.shape} means {columns:,} series of {rows:,} "
            f"observations each. Time must run down the rows, so pass np.transpose(data).{remedy}"
        )


def one_column_advice(frame: pd.DataFrame) -> str:
    """What to do with a dict of frames that each have several columns."""
    if frame.columns.empty:
        return "Drop it."
    dates = "" if holds_dates(frame.index) else _setting_dates(frame)
    field = _code(_chosen_column(frame))
    return f"Select one: {{name: frame{dates}[{field}] for name, frame in data.items()}}"


def _unstacking(frame: pd.DataFrame) -> str:
    levels = frame.index.levels
    time = max(range(len(levels)), key=lambda number: (holds_dates(levels[number]), len(levels[number])))
    others = [number for number in range(len(levels)) if number != time]
    # `squeeze` suits a Series too, which arrives here as a frame of one column.
    column = ".squeeze()" if frame.shape[1] <= 1 else f"[{_code(_chosen_column(frame))}]"
    return f"data{column}.unstack({others[0] if len(others) == 1 else others})"


def _one_level(frame: pd.DataFrame) -> str:
    data = "data" + ("" if holds_dates(frame.index) else _setting_dates(frame))
    # A failed download leaves empty columns, at times under a field that the others lack.
    filled = frame.columns[frame.notna().any().to_numpy()]
    fields = [
        (-count, _preference(label), level, label)
        for level in range(filled.nlevels)
        for label, count in filled.get_level_values(level).value_counts().items()
        if _preference(label) < len(CLOSING)
    ]
    if not fields:
        renaming = '.pipe(lambda d: d.set_axis([" ".join(map(str, c)) for c in d.columns], axis=1))'
        return f"Keep the columns to be fitted, and give each one name: {data}{renaming}"
    *_, level, label = min(fields, key=lambda field: field[:3])
    selection = f"[{_code(label)}]" if level == 0 else f".xs({_code(label)}, axis=1, level={level})"
    return f"Select one field: {data}{selection}"


def _setting_dates(frame: pd.DataFrame) -> str:
    """Selecting a field would lose a column of dates."""
    dated = (label for label, series in frame.items() if holds_times(series, label))
    return next((f".set_index({_code(label)})" for label in dated), "")


def _chosen_column(frame: pd.DataFrame) -> Hashable:
    numeric = frame.select_dtypes("number").columns
    return min((numeric if len(numeric) else frame.columns).tolist(), key=_preference)


def _preference(label: Hashable) -> int:
    fields = {field_of(str(word)) for word in (label if isinstance(label, tuple) else (label,))}
    return next((rank for rank, field in enumerate(CLOSING) if field in fields), len(CLOSING))


def _code(label: Hashable) -> str:
    return json.dumps(label, ensure_ascii=False) if isinstance(label, str) else repr(label)
