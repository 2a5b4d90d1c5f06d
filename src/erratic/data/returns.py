"""From prices to log returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.data.alignment import in_time_order, join, on_timeline
from erratic.data.columns import Column, Name, places, plain_name
from erratic.data.halts import in_long_run
from erratic.data.intake import as_frame, computed, take_in
from erratic.data.sessions import LEFT_OUT_NOTE, session_breaks
from erratic.data.table import Table
from erratic.data.timeline import row_positions
from erratic.errors import DataWarning, warn_the_caller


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
    prices = computed(prices)
    parts = [in_time_order(part, holds_prices=True) for part in take_in(prices)]
    names = [column.name for part in parts for column in part.columns]
    for part in parts:
        times = None if _keeps_overnight(overnight, part) else row_positions(part.index)
        for column in part.columns:
            _difference_logs(column, part.index, times)
    table = join(parts)
    table.raise_or_skip(on_error)
    if not _is_labelled(prices):
        for reason in table.skipped.values():
            warn_the_caller(f"Left out: {reason}", DataWarning)
    if not isinstance(prices, Mapping):
        return _like(prices, table, names)
    kept = {column.name for column in table.columns}
    if len(parts) < len(prices):  # One of the entries held the others' dates.
        frame = _returns(table)
        return {key: frame[plain_name(key)].dropna() for key in prices if plain_name(key) in kept}
    entries = zip(prices.items(), parts, names, strict=True)
    return {key: _entry_like(computed(given), part) for (key, given), part, name in entries if name in kept}


def logs_of_simple_returns(returns: Any) -> pd.DataFrame:
    table = on_timeline(take_in(returns))
    for column in table.columns:
        if (bad := np.flatnonzero(column.values <= -1)).size:
            column.refuse(
                f"has a return of {column.values[bad[0]]:g} at {places(table.index, bad)}, a loss of "
                "everything or more. Give simple returns as fractions, such as -0.02 for a fall of 2%."
            )
    table.raise_or_skip("raise")
    return np.log1p(table.to_frame())


def _is_labelled(prices: Any) -> bool:
    return isinstance(prices, pd.DataFrame | pd.Series) or hasattr(prices, "to_pandas")


def _returns(table: Table) -> pd.DataFrame:
    frame = table.to_frame()
    if table.period:
        frame = frame.to_period(table.period)
    has_return = frame.notna().any(axis=1).to_numpy()
    # A slice keeps the index's frequency, which a mask drops.
    return frame.iloc[1:] if has_return[1:].all() else frame[has_return]


def _like(prices: Any, table: Table, names: list[Name]) -> Any:
    """The returns as the kind of object that the prices were. An array has a column for each of `names`."""
    frame = _returns(table)
    if not _is_labelled(prices):
        values = frame.reindex(columns=names).to_numpy(copy=True)
        return values[:, 0] if np.ndim(prices) == 1 and len(names) == 1 else values
    result = frame.iloc[:, 0].rename(prices.name) if isinstance(prices, pd.Series) else frame
    found = {"notes": table.notes, "skipped": table.skipped}
    result.attrs = getattr(prices, "attrs", {}) | {key: value for key, value in found.items() if value}
    return result


def _entry_like(prices: Any, part: Table) -> Any:
    """An entry's column bears its key until here, and gets its own name back."""
    result = _like(prices, part, [part.columns[0].name])
    if isinstance(result, pd.DataFrame):
        result.columns = as_frame(prices).columns
    return result


def _keeps_overnight(overnight: object, table: Table) -> bool:
    """Check the setting, and note it in the table."""
    if not isinstance(overnight, bool | np.bool_):
        table.faults.append(f"overnight={overnight!r} must be True or False.")
        return True
    has_prices = len(table.index) and not all(column.fault for column in table.columns)
    if not overnight and has_prices and not isinstance(table.index, pd.DatetimeIndex):
        table.faults.append(
            "overnight=False (--no-overnight) needs the time of each price, and these have none. "
            "Pass them with their times as the index."
        )
    if not overnight:
        table.notes.append(LEFT_OUT_NOTE)
    return bool(overnight)


def _difference_logs(column: Column, index: pd.Index, times: Float[np.ndarray, "row"] | None) -> None:
    """Prices become returns in place. With `times`, those across a break are left out."""
    if (bad := np.flatnonzero(column.values <= 0)).size:
        column.refuse(
            f"has a price at or below zero, {column.values[bad[0]]:g} at {places(index, bad)}. Correct it or "
            "replace it with NaN. If the values are returns already, fit them as they are (--input returns)."
        )
    if not column.fault:
        rows = column.rows
        column.values[rows[1:]] = np.diff(np.log(column.values[rows]))
        column.values[rows[:1]] = np.nan
        if times is not None and rows.size:
            # Prices that were filled forward through the night would hide the break.
            traded = rows[~in_long_run(column.values[rows])]
            column.values[traded[1:][session_breaks(times[traded])]] = np.nan
