"""Runs of identical values: data in their own right, or the mark of prices that were filled forward."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from erratic.basics.scaling import LONG_RUN, run_lengths
from erratic.data.columns import Column, and_more
from erratic.data.suspicions.jumps import in_percent
from erratic.data.suspicions.levels import is_level, looks_like_prices
from erratic.data.timeline import place
from erratic.errors import Notice

MIN_MOVES = 30
"""With fewer, there is no telling prices from plateaus."""
MIN_MEMORY = -0.25
"""A price's moves are nearly uncorrelated. Those of noise about a level have a correlation of −0.5."""
LARGEST_MOVE = 10
"""In typical moves. A price that stops does not leap to its last value, as a machine does to 0."""


def remove_halts(column: Column, index: pd.Index, *, every_run: bool) -> list[Notice]:
    """Replace long runs with NaN, and say so: `every_run`, or only those that filled prices leave."""
    rows = column.rows
    halted = np.zeros(len(rows), dtype=bool)
    find = in_long_run if every_run else _from_filled_prices
    # Taking out a run can join two short ones.
    while (found := find(column.values[rows[~halted]])).any():
        halted[~halted] = found
    if not halted.any():
        return [] if every_run else _kept_zeros(column, index)
    message = (
        f"Series {column.name!r} {_repeats(column, index, halted)}, as in a trading halt or forward filling. "
        f"Runs of {LONG_RUN} or more identical values were left out: {halted.sum():,} values in all. "
        "If gaps were filled, leave them as NaN instead."
    )
    column.values[rows[halted]] = np.nan
    return [Notice("halt", message, str(column.name))]


def in_long_run(values: Float[np.ndarray, "time"]) -> Bool[np.ndarray, "time"]:
    return run_lengths(values) >= LONG_RUN


def _from_filled_prices(values: Float[np.ndarray, "time"]) -> Bool[np.ndarray, "time"]:
    """Runs of zeros among returns, and the runs in which a positive random walk stands still."""
    in_run = in_long_run(values)
    if not in_run.any():
        return in_run
    if _is_signed_noise(rest := values[~in_run]):
        return in_run & (values == 0) & (not in_percent(np.median(np.abs(rest[rest != 0]))))
    return in_run & _is_filled_walk(values, in_run)


def _is_filled_walk(values: Float[np.ndarray, "time"], in_run: Bool[np.ndarray, "time"]) -> bool:
    rest = values[~in_run]
    moves = np.diff(rest / np.abs(values).max())
    if np.count_nonzero(moves) < max(MIN_MOVES, len(moves) / 2) or not looks_like_prices(rest):
        return False
    largest = LARGEST_MOVE * np.median(np.abs(moves[moves != 0]))
    moves = moves.clip(-largest / 3, largest / 3)
    entering = np.abs(np.diff(values / np.abs(values).max(), prepend=np.nan))
    is_smooth = not np.any(entering[in_run] > largest) and values.min() > 0
    return bool(is_smooth and moves[1:] @ moves[:-1] > MIN_MEMORY * (moves @ moves))


def _is_signed_noise(values: Float[np.ndarray, "time"]) -> bool:
    return len(np.unique(values)) >= MIN_MOVES and not is_level(values)


def _kept_zeros(column: Column, index: pd.Index) -> list[Notice]:
    """Returns in percent look like any other noise about zero, so only the user can tell."""
    values = column.values[column.rows]
    zeros = in_long_run(values) & (values == 0)
    if not (zeros.any() and _is_signed_noise(values[~zeros])):
        return []
    message = (
        f"Series {column.name!r} {_repeats(column, index, zeros)}. That is kept as data, so its start and "
        "end are changes. If these are the returns of prices that were filled forward, replace them with NaN."
    )
    return [Notice("constant", message, str(column.name))]


def _repeats(column: Column, index: pd.Index, in_run: Bool[np.ndarray, "time"]) -> str:
    edges = np.flatnonzero(np.diff(in_run, prepend=False, append=False))
    first, last = column.rows[[edges[0], edges[1] - 1]]
    return (
        f"repeats the value {column.values[first]:g} from {place(index, first)} to {place(index, last)}"
        f"{and_more(len(edges) // 2 - 1)}"
    )
