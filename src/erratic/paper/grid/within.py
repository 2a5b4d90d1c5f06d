"""Where in its cell a cut lies.

Moving a cut within a cell changes two segments, and by nearly the same amount whichever cuts lie at their far
ends. So one pair of neighbours gives the odds of every place in a cell, and cells can stay wide and few.
Short segments are the exception: their evidence is jagged, so all the places at their two ends are tried.
"""

import numpy as np
from jaxtyping import Float, Int

from erratic.models import Model
from erratic.paper.grid.candidates import Evidence
from erratic.paper.grid.cells import JAGGED_LENGTH
from erratic.paper.grid.forward_backward import ForwardBackward, Table

MIN_MASS = 1e-4
"""A cell stays flat if it and its neighbours hold a cut less often than this."""
TEMPERING = 0.85
LOWEST, HIGHEST = -4.0, 12.0
"""Other neighbours may favour other places, so the odds are held within these many nats."""
SHORT_BUDGET = 30_000
"""The number of short segments to try."""


def shape_cells(
    evidence: Evidence,
    table: Table,
    sums: ForwardBackward,
    model: Model,
    log_hazard: Float[np.ndarray, "place"],
) -> Table:
    """The table with the odds of a cut at each place, against one at its cell's point."""
    edges, points, width, min_length = table.edges, table.points, np.diff(table.edges), model.min_length
    # A neighbour must leave room for every place in the cell.
    room_before = edges[table.stop] - points[table.start] >= min_length
    room_after = points[table.stop] - edges[table.start + 1] + 1 >= min_length
    previous = _likeliest(table.stop, table.start, np.where(room_before, sums.log_pair, -np.inf), len(points))
    following = _likeliest(table.start, table.stop, np.where(room_after, sums.log_pair, -np.inf), len(points))
    mass = np.bincount(table.stop, np.exp(sums.log_pair), len(points))
    shaped = (
        (width > 1) & (np.convolve(mass, np.ones(3), "same") > MIN_MASS) & (previous >= 0) & (following >= 0)
    )

    cell = np.repeat(np.arange(len(points)), width)
    places = np.flatnonzero(shaped[cell])
    own, sides = cell[places], np.zeros((2, len(cell)))
    both = evidence(np.r_[points[previous[own]], places], np.r_[places, points[following[own]]])
    sides[:, places] = np.maximum(both.reshape(2, -1), -1e30)
    sides -= sides[:, points[cell]]
    logs = TEMPERING * sides.sum(axis=0)
    lowest = np.minimum(np.maximum.reduceat(logs, edges[:-1]), HIGHEST)[cell] + LOWEST
    table = table._replace(log_within=np.clip(logs, lowest, HIGHEST))

    known = shaped | (width == 1)
    short = (
        known[table.start] & known[table.stop] & (points[table.stop] - points[table.start] <= JAGGED_LENGTH)
    )
    pairs = np.flatnonzero(short & (width[table.start] * width[table.stop] > 1))
    each = sums.log_pair[pairs] - np.log(width[table.start[pairs]] * width[table.stop[pairs]])
    table = _reweigh(evidence, table, pairs[np.argsort(-each, kind="stable")], sides, min_length)
    return table._replace(log_within=table.log_within + log_hazard)


def _reweigh(
    evidence: Evidence,
    table: Table,
    pairs: Int[np.ndarray, "pair"],
    sides: Float[np.ndarray, "2 place"],
    min_length: int,
) -> Table:
    """Correct the first of these pairs by the root mean square of their segments' true over tabled weights.

    That makes the proposals' weights vary least. `sides` is what each place was expected to add to the
    segment that ends there, and to the one that starts there.
    """
    assert table.log_within is not None
    width = np.diff(table.edges)
    sizes = width[table.start[pairs]] * width[table.stop[pairs]]
    sizes = sizes[np.cumsum(sizes) <= SHORT_BUDGET]
    pair = np.repeat(pairs[: len(sizes)], sizes)
    first, last = table.start[pair], table.stop[pair]
    offsets = np.divmod(np.arange(len(pair)) - np.repeat(np.cumsum(sizes) - sizes, sizes), width[last])
    start, stop = table.edges[first] + offsets[0], table.edges[last] + offsets[1]
    allowed = stop - start >= min_length
    pair, first, last, start, stop = (x[allowed] for x in (pair, first, last, start, stop))

    log_error = evidence(start, stop) + sides[0, start] + sides[1, stop] - table.log_evidence[pair]
    log_error -= table.log_within[start] + table.log_within[stop]
    share = table.log_within[start] - table.log_width[first] + table.log_within[stop] - table.log_width[last]
    square = np.bincount(pair, np.exp(share + 2 * np.clip(log_error, LOWEST, HIGHEST)), len(table.start))
    return table._replace(log_evidence=table.log_evidence + np.log(np.where(square > 0, square, 1)) / 2)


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
