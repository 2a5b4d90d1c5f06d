"""Runs of identical values, on which the likelihood is unbounded."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from erratic.data.columns import Column, and_more
from erratic.data.timeline import place
from erratic.errors import Notice

HALT_LENGTH = 10


def remove_halts(column: Column, index: pd.Index) -> list[Notice]:
    """Replace every long run among the series' own observations with NaN, and say so."""
    rows = np.flatnonzero(~np.isnan(column.values))
    halted = np.zeros(len(rows), dtype=bool)
    # Taking out a run can join two short ones.
    while (found := in_long_run(column.values[rows[~halted]])).any():
        halted[~halted] = found
    if not halted.any():
        return []
    edges = np.flatnonzero(np.diff(halted, prepend=False, append=False))
    first, last = rows[edges[0]], rows[edges[1] - 1]
    message = (
        f"Series {column.name!r} repeats the value {column.values[first]:g} from {place(index, first)} to "
        f"{place(index, last)}{and_more(len(edges) // 2 - 1)}, as in a trading halt or forward filling. "
        f"Runs of {HALT_LENGTH} or more identical values were left out: {halted.sum():,} values in all. "
        "If gaps were filled, leave them as NaN instead."
    )
    column.values[rows[halted]] = np.nan
    return [Notice("halt", message, str(column.name))]


def in_long_run(values: Float[np.ndarray, "time"]) -> Bool[np.ndarray, "time"]:
    """Which values belong to a run of `HALT_LENGTH` or more."""
    lengths = np.diff(np.flatnonzero(values[1:] != values[:-1]) + 1, prepend=0, append=len(values))
    return np.repeat(lengths >= HALT_LENGTH, lengths)
