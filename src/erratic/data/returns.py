"""From prices to log returns."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.data.columns import Column, and_more, plain_name
from erratic.data.halts import in_long_run
from erratic.data.inputs import computed, dated_columns, to_table
from erratic.data.sessions import LEFT_OUT_NOTE, session_breaks
from erratic.data.table import Table
from erratic.data.timeline import place, row_positions
from erratic.errors import DataWarning


def log_returns(prices: Any, *, overnight: bool = True, on_error: str = "raise") -> Any:
    """The log return between each series' own consecutive prices, labelled with the later one's date.

    Gaps are never filled: the return after a missing price spans the gap. Rows are put in date order, and
    those with no return, such as the first, are dropped.

    Args:
        prices: A DataFrame, a Series, a dict of series, or a list or array with time first.
        overnight: False leaves out the returns that span a night, a weekend or a lunch break in intraday
            bars. Daily and slower bars keep all of theirs.
        on_error: "raise" refuses a series with a price at or below zero, or another fault. "skip" leaves
            it out, and lists it in `attrs["skipped"]` of a DataFrame or in a warning for a dict or array.
            An array keeps the column, filled with NaN, so that the others keep their numbers.

    Returns:
        The same kind of object as `prices`; an array for a list, and pandas' own for any other table.
    """
    table = to_table(prices := computed(prices))
    names = [column.name for column in table.columns]
    times = None if _keeps_overnight(overnight, table) else row_positions(table.index)
    for column in table.columns:
        _difference_logs(column, table.index, times)
    table.settle(on_error)
    frame = table.to_frame()
    if table.period:
        frame = frame.to_period(table.period)
    has_return = frame.notna().any(axis=1).to_numpy()
    # A slice keeps the index's frequency, which a mask drops.
    frame = frame.iloc[1:] if has_return[1:].all() else frame[has_return]

    if isinstance(prices, pd.DataFrame | pd.Series) or hasattr(prices, "to_pandas"):
        result = frame.iloc[:, 0].rename(prices.name) if isinstance(prices, pd.Series) else frame
        found = {"notes": table.notes, "skipped": table.skipped}
        result.attrs = getattr(prices, "attrs", {}) | {key: value for key, value in found.items() if value}
        return result
    for reason in table.skipped.values():
        warnings.warn(f"Left out: {reason}", DataWarning, stacklevel=2)
    if isinstance(prices, Mapping):
        kept = [key for key in prices if plain_name(key) in frame]
        if dated_columns(prices) is not None:
            return {key: frame[plain_name(key)].dropna() for key in kept}
        return {key: log_returns(prices[key], overnight=overnight) for key in kept}
    values = frame.reindex(columns=names).to_numpy(copy=True)
    return values[:, 0] if np.ndim(prices) == 1 and len(names) == 1 else values


def _keeps_overnight(overnight: object, table: Table) -> bool:
    """Check the setting, and note it in the table."""
    if not isinstance(overnight, bool | np.bool_):
        table.faults.append(f"overnight={overnight!r} must be True or False.")
        return True
    if not overnight and len(table.index) and not isinstance(table.index, pd.DatetimeIndex):
        table.faults.append(
            "overnight=False (--no-overnight) needs the time of each price, and these have none. "
            "Pass them with their times as the index."
        )
    if not overnight:
        table.notes.append(LEFT_OUT_NOTE)
    return bool(overnight)


def _difference_logs(column: Column, index: pd.Index, times: Float[np.ndarray, "row"] | None) -> None:
    """Prices become returns in place. With `times`, those across a break are left out."""
    bad = np.flatnonzero(column.values <= 0)
    if bad.size:
        column.refuse(
            f"has a price at or below zero, {column.values[bad[0]]:g} at {place(index, bad[0])}"
            f"{and_more(bad.size - 1)}. Correct it or replace it with NaN. If the values are returns "
            "already, fit them as they are (--input returns)."
        )
    if not column.fault:
        rows = np.flatnonzero(~np.isnan(column.values))
        column.values[rows[1:]] = np.diff(np.log(column.values[rows]))
        column.values[rows[:1]] = np.nan
        if times is not None and rows.size:
            # Prices that were filled forward through the night would hide the break.
            traded = rows[~in_long_run(column.values[rows])]
            column.values[traded[1:][session_breaks(times[traded])]] = np.nan
