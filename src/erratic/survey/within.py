"""Where in its cell a cut lies.

Moving a cut within a cell changes two segments, and by nearly the same amount whichever cuts lie at their far
ends. So one pair of neighbours gives the odds of every place in a cell, and cells can stay wide and few.
"""

import numpy as np
from jaxtyping import Float, Int

from erratic.survey.paths import PathSums, Table
from erratic.survey.scan import Evidence

LEAST_MASS = 1e-4
"""A cell stays flat if it and its neighbours hold a cut less often than this."""
TEMPERING = 0.85
LOWEST, HIGHEST = -6.0, 12.0
"""Other neighbours may favour other places, so the odds are held within these many nats."""


def log_odds_within(
    evidence: Evidence, table: Table, sums: PathSums, min_length: int
) -> Float[np.ndarray, "place"]:
    """Of a cut at each place, against one at its cell's point."""
    edges, points, width = table.edges, table.points, np.diff(table.edges)
    # A neighbour must leave room for every place in the cell.
    room_before = edges[table.stop] - points[table.start] >= min_length
    room_after = points[table.stop] - edges[table.start + 1] + 1 >= min_length
    previous = _likeliest(table.stop, table.start, np.where(room_before, sums.log_pair, -np.inf), len(points))
    following = _likeliest(table.start, table.stop, np.where(room_after, sums.log_pair, -np.inf), len(points))
    mass = np.bincount(table.stop, np.exp(sums.log_pair), len(points))
    shaped = (
        (width > 1)
        & (np.convolve(mass, np.ones(3), "same") > LEAST_MASS)
        & (previous >= 0)
        & (following >= 0)
    )

    cell = np.repeat(np.arange(len(points)), width)
    places = np.flatnonzero(shaped[cell])
    own, logs = cell[places], np.zeros(len(cell))
    both = evidence(np.r_[points[previous[own]], places], np.r_[places, points[following[own]]])
    logs[places] = np.maximum(both.reshape(2, -1).sum(axis=0), -1e300)
    logs = TEMPERING * (logs - logs[points][cell])
    return np.clip(logs, np.minimum(np.maximum.reduceat(logs, edges[:-1]), HIGHEST)[cell] + LOWEST, HIGHEST)


def _likeliest(
    cell: Int[np.ndarray, "pair"],
    other: Int[np.ndarray, "pair"],
    log_pair: Float[np.ndarray, "pair"],
    size: int,
) -> Int[np.ndarray, "cell"]:
    """The other end of each cell's likeliest pair, or −1."""
    best, found = np.full(size, -1e300), np.full(size, -1)
    np.maximum.at(best, cell, log_pair)
    is_best = log_pair == best[cell]
    found[cell[is_best]] = other[is_best]
    return found
