"""Checked series, ready to be fitted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.data.columns import Column, Name
from erratic.data.halts import in_long_run, remove_halts
from erratic.data.inputs import as_frame, to_table
from erratic.data.sessions import LEFT_OUT_NOTE
from erratic.data.suspicions import coverage
from erratic.data.suspicions.observed import Observed
from erratic.data.suspicions.series import series_notices
from erratic.data.table import Table
from erratic.data.timeline import holds_dates, place, row_positions
from erratic.errors import InputError, Notice
from erratic.scaling import LONG_RUN, standardise

# A smaller range, relative to the values, is rounding error.
_CONSTANT_RANGE = 1e-13


@dataclass(frozen=True, eq=False)
class Panel:
    """Series that passed every check, and what was found on the way."""

    frame: pd.DataFrame
    """The input's rows in time order and the kept columns, with NaN where a value is missing or left out."""
    names: list[Name]
    num_rows: int
    """Those of the input, or of the common period if only that is kept."""
    period: str | None
    """The frequency of the input's PeriodIndex, if it had one. `frame` then has the periods' starts."""
    n_missing: dict[Name, int]
    """The rows that had no value in the input."""
    notices: tuple[Notice, ...]
    notes: tuple[str, ...]
    """How the input was read. Unlike notices, these call for no action."""
    skipped: dict[Name, str]

    @property
    def span(self) -> float:
        """Days from the first observation to the last, or the number of rows if there are no dates."""
        if not isinstance(self.frame.index, pd.DatetimeIndex):
            return float(self.num_rows)
        return float(np.ptp(row_positions(self.frame.index)[self.frame.notna().to_numpy().any(axis=1)]))

    def observations(self, name: Name) -> Float[np.ndarray, "time"]:
        """A series' own observations, in the data's units."""
        values = self.frame[name].to_numpy()
        return values[~np.isnan(values)]

    def namer(self, name: Name) -> Callable[[int], str]:
        """How a message names one of a series' own observations."""
        rows = np.flatnonzero(self.frame[name].notna())
        return lambda observation: place(self.frame.index, rows[observation])


def prepare(
    data: Any,
    *,
    min_length: int,
    min_segments: int = 1,
    on_error: str = "raise",
    common_period: bool = False,
    has_level: bool = False,
    keeps_every_value: bool = False,
) -> Panel:
    """Check the user's data, and raise one `InputError` that lists every fault. It gives no warnings itself.

    Args:
        data: A DataFrame, a Series, a dict of series, or a list or array with time first.
        min_length: The fewest observations in a segment.
        min_segments: The fewest segments that every series must be able to hold.
        on_error: "skip" leaves out faulty series, as long as one remains.
        common_period: Keep only the period that all the series cover.
        has_level: Whether the model has a term for a level, so that levels call for no notice, and a
            constant stretch is data.
        keeps_every_value: Leave in even the runs that filled prices leave.
    """
    if not isinstance(data, Mapping):
        frame = as_frame(data)
        _refuse_transposed(frame, min_length, labelled=isinstance(data, pd.DataFrame))
        data = frame
    table = to_table(data)
    for column in table.columns:
        if has_level and column.is_boolean:
            column.fault = ""
    n_missing = {column.name: int(np.isnan(column.values).sum()) for column in table.columns}
    positions = row_positions(table.index)

    notices = []
    for column in table.columns:
        _check_usable(column, min_length, min_segments)
        if not column.fault:
            notices += coverage.long_gaps(column, table.index, positions)
            if not keeps_every_value and (
                halts := remove_halts(column, table.index, every_run=not has_level)
            ):
                notices += halts
                _check_usable(
                    column, min_length, min_segments, f" outside runs of {LONG_RUN} identical values"
                )
        if not column.fault:
            _check_not_swamped(column, table.index)
    table.settle(on_error)
    num_rows = len(table.index)
    if common_period:
        num_rows, where = _keep_common_period(table)
        for column in table.columns:
            _check_usable(column, min_length, min_segments, where)
        table.settle(on_error)

    kept = {str(column.name) for column in table.columns}
    notices = [notice for notice in notices if notice.series in kept]
    for column in table.columns:
        notices += series_notices(
            Observed.of(column, table.index, positions),
            has_level=has_level,
            overnight_left_out=LEFT_OUT_NOTE in table.notes,
        )
        notices += _no_room_for_change(column, min_length)
    if not common_period:
        notices += coverage.different_periods(
            table.columns, table.index, positions, min_length * min_segments
        )
    notices += [Notice("skipped", _left_out(name, why), str(name)) for name, why in table.skipped.items()]

    return Panel(
        frame=table.to_frame(),
        names=[column.name for column in table.columns],
        num_rows=num_rows,
        period=table.period,
        n_missing={column.name: n_missing[column.name] for column in table.columns},
        notices=tuple(notices),
        notes=tuple(table.notes),
        skipped=table.skipped,
    )


def _refuse_transposed(frame: pd.DataFrame, min_length: int, *, labelled: bool) -> None:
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


def _check_usable(column: Column, min_length: int, min_segments: int, where: str = "") -> None:
    values = column.values[~np.isnan(column.values)]
    if column.fault:
        return
    if not values.size:
        column.refuse(f"is empty: it has no observations{where}. Drop it.")
    elif values.size > 1 and values.max() / 2 - values.min() / 2 <= _CONSTANT_RANGE * np.abs(values).max():
        column.refuse(f"is constant at {values[0]:g}{where}, so nothing can change in it. Drop it.")
    elif values.size < max(2, min_length * min_segments):
        need = f"min_length={min_length}"
        if min_segments > 1:
            need = f"min_segments={min_segments} with {need}"
        column.refuse(
            f"is too short: it has {values.size:,} observations{where}, and {need} needs "
            f"{min_length * min_segments:,}. Drop it, supply more data or lower the setting."
        )


def _check_not_swamped(column: Column, index: pd.Index) -> None:
    """A huge value, such as a fill value of 1e20, can round all the others to one number on centring."""
    rows = np.flatnonzero(~np.isnan(column.values))
    standardised = standardise(column.values[rows]).values
    if np.any(in_long_run(standardised)[1:] & (np.diff(standardised) == 0) & _differs(column.values[rows])):
        row = rows[np.abs(standardised).argmax()]
        column.refuse(
            f"has a value, {column.values[row]:g} at {place(index, row)}, so large that others are lost in "
            "rounding beside it. Correct it, or replace it with NaN if it marks a missing value."
        )


def _differs(values: Float[np.ndarray, "time"]) -> np.ndarray:
    """From the value before, by more than rounding."""
    return np.abs(np.diff(values / 2)) > _CONSTANT_RANGE * np.abs(values[1:])


def _keep_common_period(table: Table) -> tuple[int, str]:
    """Blank the rows outside the common period. Return its number of rows, and its wording in a message."""
    first, last = coverage.observed_ends(table.columns).T
    start, end = first.max(), last.min()
    late, early = table.columns[first.argmax()].name, table.columns[last.argmin()].name
    limits = f"{late!r} starts at {place(table.index, start)} and {early!r} ends at {place(table.index, end)}"
    if start >= end:
        raise InputError(f"The series have no common period: {limits}. Drop one of them.")
    for column in table.columns:
        column.values[:start] = column.values[end + 1 :] = np.nan
    table.notes.append(f"Only the common period was used: {limits}.")
    return end + 1 - start, f" in the common period ({limits})"


def _no_room_for_change(column: Column, min_length: int) -> list[Notice]:
    n_obs = np.count_nonzero(~np.isnan(column.values))
    if n_obs >= 2 * min_length:
        return []
    message = (
        f"Series {column.name!r} is too short to hold a change point: it has {n_obs} observations, and two "
        f"segments of min_length={min_length} need {2 * min_length}. It gets one segment whatever its "
        "values. Supply more data or lower min_length."
    )
    return [Notice("short", message, str(column.name))]


def _left_out(name: Name, reason: str) -> str:
    return f"Left out: {reason}" if repr(name) in reason else f"Left out {name!r}: {reason}"
