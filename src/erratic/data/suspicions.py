"""Signs that usable data may not mean what the user thinks."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from erratic.data.columns import Column, and_more
from erratic.data.timeline import place
from erratic.errors import Notice
from erratic.scaling import standardise

GAP_STEPS = 21
SESSION_BREAK_DAYS = 7
MIN_COVERAGE = 0.75
SPLIT_NEIGHBOURS = 10
_NAMED_AT_MOST = 10


def long_gaps(column: Column, index: pd.Index, positions: Float[np.ndarray, "row"]) -> list[Notice]:
    """Gaps of more than `GAP_STEPS` usual steps, other than the nights and weekends of intraday data."""
    rows = np.flatnonzero(~np.isnan(column.values))
    steps = np.diff(positions[rows])
    long = steps > GAP_STEPS * np.median(steps)
    if isinstance(index, pd.DatetimeIndex):
        long &= (steps > SESSION_BREAK_DAYS) | _rare_holes(rows, positions)
    if not long.any():
        return []
    longest = np.where(long, steps, 0).argmax()
    message = (
        f"Series {column.name!r} has a long gap between {place(index, rows[longest])} and "
        f"{place(index, rows[longest + 1])}{and_more(long.sum() - 1)}. The two sides are treated as "
        "adjacent, so a change inside the gap is dated at its end. Supply the missing values if they exist."
    )
    return [Notice("gap", message, str(column.name))]


def _rare_holes(
    rows: Int[np.ndarray, "time"], positions: Float[np.ndarray, "row"]
) -> Bool[np.ndarray, "step"]:
    """Long stretches of empty rows, unless they recur on most days as a market's closed hours do."""
    steps = np.diff(rows)
    holes = steps > GAP_STEPS * np.median(steps)
    num_days = len(np.unique(np.floor(positions[rows])))
    return holes & (holes.sum() <= max(1, num_days // 2))


def price_levels(column: Column) -> list[Notice]:
    """A positive series that wanders like a random walk."""
    values = column.values[~np.isnan(column.values)]
    if values.min() < 0:
        return []
    # This estimates 1 minus the lag-1 autocorrelation, which for a random walk is rarely above 30 / T.
    roughness = np.mean(np.diff(standardise(values).values) ** 2) / 2
    if roughness > np.clip(30 / len(values), 0.03, 0.4):
        return []
    message = (
        f"Series {column.name!r} looks like prices rather than returns: it is never negative and moves "
        "slowly. The model has no term for a level or trend, so fit erratic.log_returns(prices) instead "
        "(--input prices)."
    )
    return [Notice("prices", message, str(column.name))]


def splits(column: Column, index: pd.Index) -> list[Notice]:
    """Lone returns, far larger than their neighbours, that match a usual split ratio."""
    rows = np.flatnonzero(~np.isnan(column.values))
    values = column.values[rows]
    typical = np.quantile(np.abs(values), 0.5, method="lower")
    if typical > 10:
        return []
    # Daily moves of 10% are not typical of any market, so such a series is taken to be in percent.
    returns = values / 100 if typical > 0.1 else values
    found = [number for number in np.flatnonzero(np.abs(returns) > 0.35) if _is_split(returns, number)]
    if not found:
        return []
    message = (
        f"Series {column.name!r} has a return of {values[found[0]]:.3g} at {place(index, rows[found[0]])}"
        f"{and_more(len(found) - 1)} that looks like an unadjusted split, and may cause false change "
        "points. Use adjusted prices, or replace that return with NaN if it is not a real move."
    )
    return [Notice("split", message, str(column.name))]


def _is_split(returns: Float[np.ndarray, "time"], number: np.integer) -> bool:
    value = returns[number]
    before = returns[max(0, number - SPLIT_NEIGHBOURS) : number]
    nearby = np.abs(np.concatenate([before, returns[number + 1 : number + 1 + SPLIT_NEIGHBOURS]]))
    if abs(value) < 3 * nearby.max() or abs(value) < 10 * nearby.mean():
        return False
    # The day's own move comes on top of the split.
    tolerance = np.clip(4 * nearby.mean(), 0.03, 0.12)
    # Real crashes of about a third are common in single stocks, so 3 for 2 must match closely.
    if abs(abs(value) - np.log(1.5)) < 0.03:
        return True
    jumps = np.abs([value, np.log1p(value)] if value > -1 else [value])  # As a log and as a simple return.
    jumps = jumps[jumps < np.log(1000)]
    ratios = np.maximum(2, np.round(np.exp(jumps)))
    return bool(np.any(np.abs(jumps - np.log(ratios)) < tolerance))


def different_periods(
    columns: list[Column], index: pd.Index, positions: Float[np.ndarray, "row"]
) -> list[Notice]:
    """Series that cover less than `MIN_COVERAGE` of the panel's period."""
    first, last = observed_ends(columns).T
    coverage = (positions[last] - positions[first]) / (positions[last.max()] - positions[first.min()])
    short = [number for number in coverage.argsort(kind="stable") if coverage[number] < MIN_COVERAGE]
    if not short:
        return []
    listed = "; ".join(
        f"{columns[number].name!r} runs from {place(index, first[number])} to {place(index, last[number])}"
        for number in short[:_NAMED_AT_MOST]
    )
    remedy = (
        "Pass common_period=True (--common-period) to compare them over the common period, "
        f"{place(index, first.max())} to {place(index, last.min())}."
        if first.max() < last.min()
        else "They have no common period, so compare only those that overlap."
    )
    message = (
        f"The series cover different periods, and their distances may mostly reflect that. The panel runs "
        f"from {place(index, first.min())} to {place(index, last.max())}, but {listed}"
        f"{and_more(len(short) - _NAMED_AT_MOST)}. {remedy}"
    )
    return [Notice("periods", message)]


def observed_ends(columns: list[Column]) -> Int[np.ndarray, "series 2"]:
    """The row of each series' first and last observation."""
    return np.array([np.flatnonzero(~np.isnan(column.values))[[0, -1]] for column in columns])
