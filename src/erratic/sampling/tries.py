"""How many importance samples a segment draws from each entry."""

import numpy as np
from jaxtyping import Int

from erratic.models.pointwise import LANES, MAX_TRIES
from erratic.sampling.growth import GrowingLibrary

HEADROOM, MIN_TRIES = 2.0, 1.2
"""The lanes have room for a count so many standard deviations high, since a second pass doubles the cost. A
segment gets at least so many tries on average."""
MAX_TERMS = 30_000
"""Of a move's likelihoods, unless one try each needs more. So many cost about as much as the rest of it."""
VARIANCE_PER_NAT = 30
"""A try's relative variance for each nat of shortfall: twice the tries in a group."""


def allot_tries(library: GrowingLibrary, num_chains: int, boost: float) -> Int[np.ndarray, "entry"]:
    """As many as fill the lanes that a move has anyway, times `boost`.

    As in stratified sampling, they go by the root of a weight's variance over its cost, the entry's length.
    That variance is 1 for the segments' differences from their entries, plus what the nearest fits show.
    """
    entries, shortfall, use = library.entries, library.measured.shortfall, library.use * num_chains
    length, known = entries.stop - entries.start, np.flatnonzero(shortfall)
    distance = library.extrapolation.distance(known, entries.start[:, None], entries.stop[:, None])
    variance = 1 + VARIANCE_PER_NAT * np.max(shortfall[known] * (1 - distance), axis=1, initial=0)
    options = np.ceil(2 ** np.arange(-4, 12, 0.125)[:, None] * np.sqrt(variance / length)).clip(max=MAX_TRIES)
    chance = np.exp(library.found.sums.log_count)
    spread = np.sqrt(num_chains * np.sum(chance * (np.arange(len(chance)) - library.use.sum()) ** 2))
    lanes = LANES * use.sum() / (use.sum() + HEADROOM * spread)
    tiles = np.ceil(MIN_TRIES * use.sum() / lanes)
    fits = (np.sum(options * use, axis=1) <= boost * tiles * lanes) & (
        np.sum(options * (use * length), axis=1) <= tiles * MAX_TERMS
    )
    return options[max(fits.sum() - 1, 0)].astype(np.int32)
