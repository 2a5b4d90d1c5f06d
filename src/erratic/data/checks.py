"""Refusing the series that cannot be fitted, and noticing what may mislead in the others."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.basics.scaling import LONG_RUN, standardise
from erratic.data.columns import Column, Name, places
from erratic.data.halts import in_long_run, remove_halts, remove_interpolation
from erratic.data.sessions import LEFT_OUT_NOTE
from erratic.data.suspicions import coverage, fills
from erratic.data.suspicions.observed import Observed
from erratic.data.suspicions.series import series_notices
from erratic.data.table import Table
from erratic.data.timeline import place, row_positions
from erratic.errors import InputError, Notice

# A smaller range, relative to the values, is rounding error.
_CONSTANT_RANGE = 1e-13


class Needs(NamedTuple):
    """What a model asks of a series."""

    min_length: int
    min_segments: int = 1
    has_level: bool = False
    """Then levels call for no notice, and a constant stretch is data."""
    keeps_every_value: bool = False
    """Even fill codes, and the runs that filled prices leave."""
    is_robust: bool = False
    """To a change of spacing, nights and outliers."""


def check(table: Table, needs: Needs, *, on_error: str, common_period: bool) -> tuple[list[Notice], int]:
    """Leave only sound series in the table. Returns the notices, and the number of rows in use."""
    positions, num_rows = row_positions(table.index), len(table.index)
    notices = [
        notice for column in table.columns for notice in _check_series(column, table, positions, needs)
    ]
    table.raise_or_skip(on_error)
    if common_period:
        num_rows, where = _keep_common_period(table)
        for column in table.columns:
            _check_usable(column, needs, where)
        table.raise_or_skip(on_error)

    kept = {str(column.name) for column in table.columns}
    notices = [notice for notice in notices if notice.series in kept]
    for column in table.columns:
        if not needs.is_robust:
            notices += series_notices(
                Observed.of(column, table.index, positions),
                has_level=needs.has_level,
                overnight_left_out=LEFT_OUT_NOTE in table.notes,
            )
        notices += _no_room_for_change(column, needs.min_length)
    if not common_period:
        notices += coverage.different_periods(
            table.columns, table.index, positions, needs.min_length * needs.min_segments
        )
    notices += [Notice("skipped", _left_out(name, why), str(name)) for name, why in table.skipped.items()]
    return notices, num_rows


def _check_series(
    column: Column, table: Table, positions: Float[np.ndarray, "row"], needs: Needs
) -> list[Notice]:
    """Record any fault in the column, and blank its halts."""
    if needs.has_level and column.is_boolean:
        column.fault = ""
    _check_usable(column, needs)
    if column.fault:
        return []
    notices = coverage.long_gaps(column, table.index, positions)
    if not (needs.keeps_every_value or fills.KEPT_NOTE in table.notes):
        _remove_fill_codes(column, table)
        _check_usable(column, needs, " besides fill codes")
    if not needs.keeps_every_value and (
        halts := remove_halts(column, table.index, every_run=not needs.has_level)
    ):
        notices += halts
        _check_usable(column, needs, f" outside runs of {LONG_RUN} identical values")
    if needs.has_level and not needs.keeps_every_value:
        notices += remove_interpolation(column, table.index)
        _check_usable(column, needs, " besides interpolated ones")
    if not column.fault:
        _check_not_swamped(column, table.index)
    return notices


def _remove_fill_codes(column: Column, table: Table) -> None:
    rows = column.rows
    if (rows := rows[fills.codes(column.values[rows])]).size:
        table.notes.append(
            f"Took {column.values[rows[0]]:.10g} in {column.name!r} as a code for a missing value, at "
            f"{places(table.index, rows)}."
        )
        column.values[rows] = np.nan


def _check_usable(column: Column, needs: Needs, where: str = "") -> None:
    values, (min_length, min_segments) = column.values[column.rows], needs[:2]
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
    standardised = standardise(column.values[rows := column.rows]).values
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
    if (n_obs := len(column.rows)) >= 2 * min_length:
        return []
    message = (
        f"Series {column.name!r} is too short to hold a change point: it has {n_obs} observations, and two "
        f"segments of min_length={min_length} need {2 * min_length}. It gets one segment whatever its "
        "values. Supply more data or lower min_length."
    )
    return [Notice("short", message, str(column.name))]


def _left_out(name: Name, reason: str) -> str:
    return f"Left out: {reason}" if repr(name) in reason else f"Left out {name!r}: {reason}"
