"""Time that a series does not cover: long gaps, and periods that differ between series."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from numpy.lib.stride_tricks import sliding_window_view

from erratic.data.columns import Column, and_more
from erratic.data.suspicions.spacing import MIN_STEPS
from erratic.data.timeline import place
from erratic.errors import Notice

GAP_STEPS = 21
SESSION_BREAK_DAYS = 7
MIN_COVERAGE = 0.75
_NAMED_AT_MOST = 10


def long_gaps(column: Column, index: pd.Index, positions: Float[np.ndarray, "row"]) -> list[Notice]:
    """Gaps of more than `GAP_STEPS` usual steps, other than the nights and weekends of intraday data."""
    rows = np.flatnonzero(~np.isnan(column.values))
    steps = np.diff(positions[rows])
    long = steps > GAP_STEPS * np.median(steps)
    if isinstance(index, pd.DatetimeIndex):
        long &= (steps > SESSION_BREAK_DAYS) | _rare_holes(rows, positions)
    if long.any():
        long[long] = ~_among_coarse_rows(steps, np.flatnonzero(long))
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
    """Long stretches of empty rows, unless they recur as a market's nights and weekends do."""
    steps = np.diff(rows)
    holes = steps > GAP_STEPS * np.median(steps)
    if not holes.any():
        return holes
    # Day 0 was a Thursday, so this counts the Saturday noons.
    weekends = holes & (np.diff((positions[rows] - 2.5) // 7) > 0)
    if weekends.sum() > max(1, np.ptp(positions[rows]) // 14):
        holes &= ~weekends
    num_days = len(np.unique(np.floor(positions[rows])))
    return holes & (holes.sum() <= max(1, num_days // 2))


def _among_coarse_rows(steps: Float[np.ndarray, "step"], numbers: Int[np.ndarray, "gap"]) -> np.ndarray:
    """Whether each of these steps is no gap by the steps on one side of it, as in a series' monthly part."""
    sides = sliding_window_view(np.pad(steps, 2 * MIN_STEPS), 2 * MIN_STEPS)
    usual = np.median([sides[numbers], sides[numbers + 2 * MIN_STEPS + 1]], axis=-1).max(axis=0)
    return steps[numbers] <= GAP_STEPS * usual


def different_periods(
    columns: list[Column], index: pd.Index, positions: Float[np.ndarray, "row"], min_obs: int
) -> list[Notice]:
    """Series that cover less than `MIN_COVERAGE` of the panel's period. A fit needs `min_obs` of each."""
    first, last = observed_ends(columns).T
    coverage = (positions[last] - positions[first]) / (positions[last.max()] - positions[first.min()])
    short = [number for number in coverage.argsort(kind="stable") if coverage[number] < MIN_COVERAGE]
    if not short:
        return []
    listed = "; ".join(
        f"{columns[number].name!r} runs from {place(index, first[number])} to {place(index, last[number])}"
        for number in short[:_NAMED_AT_MOST]
    )
    common = slice(first.max(), last.min() + 1)
    fewest = min(np.count_nonzero(~np.isnan(column.values[common])) for column in columns)
    remedy = (
        "Pass common_period=True (--common-period) to compare them over the common period, "
        f"{place(index, first.max())} to {place(index, last.min())}."
        if fewest >= max(2, min_obs)
        else "They have no common period long enough to fit, so compare only those that overlap."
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
