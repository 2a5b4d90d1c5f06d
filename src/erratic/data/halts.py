"""Values that only fill a gap: those of prices that were carried forward, and interpolated ones."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from erratic.basics.scaling import LONG_RUN, run_lengths, shrink
from erratic.data.columns import Column, and_more, places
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
RECENT = 1000
"""The values that an added one is judged by."""
STRAIGHT, LONGEST_LINE, FILLED_SHARE = 1e-3, 32, 0.4
"""A bend under this share of a large one is rounding. Lines of up to a month must fill so much."""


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


def remove_interpolation(column: Column, index: pd.Index) -> list[Notice]:
    """Keep only the corners of a series of short straight lines. Each would else be a change of slope."""
    if len(rows := column.rows) < 2 * MIN_MOVES:
        return []
    moves = np.diff(shrink(column.values[rows])[0])
    bends = np.abs(np.diff(moves))
    # Against the slope too, or all would be straight in the quiet part of a loud series.
    is_straight = bends < np.minimum(least := STRAIGHT * np.quantile(bends, 0.98), np.abs(moves[1:]) / 20)
    is_filled = is_straight & ((lengths := run_lengths(is_straight)) < LONGEST_LINE)
    if is_filled.mean() < FILLED_SHARE or np.median(lengths[~is_straight]) > 1:  # A reset bends twice.
        return []
    if len(np.unique(np.rint(bends / least))) < LONG_RUN:  # Rounded values line up by chance.
        return []
    column.values[filled := rows[1:-1][is_filled]] = np.nan
    message = (
        f"Series {column.name!r} seems to be interpolated: its value at {places(index, filled)} lies on the "
        "straight line between its neighbours. Such values were left out. Leave gaps as NaN instead."
    )
    return [Notice("halt", message, str(column.name))]


def later_halts(values: Float[np.ndarray, "time"], first_new: int) -> Bool[np.ndarray, "time"]:
    """Of added values, each judged by those before it: filled ones that outlast any recent run."""
    halted, lengths = np.zeros(len(values), bool), run_lengths(values)
    ends = np.flatnonzero((lengths > 2) & (np.diff(values, append=np.nan) != 0)) + 1
    for end in ends[ends > first_new]:
        if start := end - lengths[end - 1]:
            before = values[:start][~halted[:start]][-RECENT:]
            usual = np.clip(run_lengths(before).max(), 2, LONG_RUN - 1)
            if end > start + usual and _from_filled_prices(np.r_[before, [values[start]] * LONG_RUN])[-1]:
                halted[max(start + usual, first_new) : end] = True
    return halted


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
