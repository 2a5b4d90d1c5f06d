"""A fine scan for the cuts and short segments that a coarse table steps over.

A quiet spell between two outliers, or a short stretch with a striking spectrum, can hold most of the
posterior and yet vanish when its ends move by a few observations. So every stretch is tried, at a
spacing in proportion to its length, in the context that the coarse table gives it.
"""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.ndimage import maximum_filter, maximum_filter1d

from erratic.models import Model
from erratic.paper.grid.forward_backward import Table

Evidence = Callable[[Int[np.ndarray, "segment"], Int[np.ndarray, "segment"]], Float[np.ndarray, "segment"]]
Indices = Int[np.ndarray, "stretch"]

STEPS = 20
"""The ends of a stretch lie on a lattice of this many to twice as many steps along it."""
MIN_LOG_ODDS = -13.0
"""The log posterior odds above which a stretch is kept..."""
MIN_EXCESS = 1.0
"""...if they beat the coarse table's by this much."""
SKIP, CLOSE = 5, 5.0
"""Every so-manyth length is tried first. One within this many nats of being kept brings in its neighbours."""
BLOCK = 20_000


def find_candidates(
    evidence: Evidence, table: Table, model: Model, limit: int
) -> Int[np.ndarray, "candidate"]:
    """Up to `limit` places where a cut is likelier than the table knows, the likeliest first."""
    n_obs, min_length = int(table.edges[-2]), model.min_length
    finest = max(min_length // STEPS, 1)
    places = np.r_[0, min_length : n_obs - min_length + 1, n_obs]
    cell = np.digitize(places, table.edges) - 1
    before, after, known = _context(evidence, table, places, cell, model)
    cost = _log_cut_cost(places, n_obs, model)

    # A cut that the table places badly lends its gain to every stretch that ends there.
    alone = before + after + cost
    own_gain = np.maximum(maximum_filter1d(alone, 3), 0)
    peaks = np.flatnonzero((alone == maximum_filter1d(alone, 9)) & (alone > MIN_LOG_ODDS / 2))
    found = [(alone[peaks], peaks, peaks)]

    def odds_of(first: Indices, last: Indices) -> Float[np.ndarray, "stretch"]:
        context = before[first] + after[last] - own_gain[first] - own_gain[last] + cost[first] + cost[last]
        return context + evidence(places[first], places[last])

    for first, last in _stretches(places, finest, min_length, np.diff(table.edges).max()):
        odds = _screened_odds(odds_of, first, last, last < len(places) - 1)
        keep = odds > MIN_LOG_ODDS
        keep[keep] = odds[keep] > known[cell[first[keep]], cell[last[keep]]] + MIN_EXCESS
        found.append((odds[keep], first[keep], last[keep]))
    odds, first, last = map(np.concatenate, zip(*found, strict=True))
    best = np.argsort(-odds, kind="stable")[: 200 * limit]
    return _distinct(places[first[best]], places[last[best]], n_obs, finest, limit)


def _log_cut_cost(place: Int[np.ndarray, "place"], n_obs: int, model: Model) -> Float[np.ndarray, "place"]:
    """The two ends of the series are free."""
    return np.where((place > 0) & (place < n_obs), model.log_cut_cost(n_obs, place), 0.0)


def _context(
    evidence: Evidence,
    table: Table,
    places: Int[np.ndarray, "place"],
    cell: Int[np.ndarray, "place"],
    model: Model,
) -> tuple[Float[np.ndarray, "place"], Float[np.ndarray, "place"], Float[np.ndarray, "cell cell"]]:
    """The log evidence of all before and all after each place, scaled so that they add up to log odds.

    Also the odds that the table itself gives a stretch, around each pair of cells.
    """
    edges, points, n_obs = table.edges, table.points, int(table.edges[-2])
    size, min_length = len(points), model.min_length
    dense = np.full((size, size), -np.inf)
    dense[table.start, table.stop] = table.log_evidence
    cost = _log_cut_cost(points, n_obs, model)
    weight = cost + np.log(np.diff(edges))
    forward, backward = np.zeros(size), np.zeros(size)
    for k in range(1, size):
        forward[k] = np.logaddexp.reduce((forward + weight)[:k] + dense[:k, k])
        backward[-1 - k] = np.logaddexp.reduce((backward + weight)[-k:] + dense[-1 - k, -k:])
    total = forward[-1]

    # Each place takes its cell's sums, moved as its best neighbour's segment moves. That neighbour must
    # leave room for the whole cell.
    into = np.where(
        edges[None, :-1] - points[:, None] >= min_length, (forward + weight)[:, None] + dense, -np.inf
    )
    out = np.where(
        points[None] - edges[1:, None] + 1 >= min_length, (backward + weight)[None] + dense, -np.inf
    )
    previous, following = into.argmax(axis=0), out.argmax(axis=1)
    inner, own = places[1:-1], cell[1:-1]
    before = (forward + weight)[previous[own]] + evidence(points[previous[own]], inner)
    after = (backward + weight)[following[own]] + evidence(inner, points[following[own]])
    before += _spread_of(into.T)[own]
    after += _spread_of(out)[own]
    known = maximum_filter((forward + cost)[:, None] + dense + (backward + cost)[None] - total, 2)
    return np.r_[0.0, before, total] - total, np.r_[total, after, 0.0], known


def _spread_of(logs: Float[np.ndarray, "cell neighbour"]) -> Float[np.ndarray, "cell"]:
    """The log of each row's sum over its largest term."""
    shares = np.exp(logs - np.maximum(logs.max(axis=1, keepdims=True), -1e300))
    return np.log(np.maximum(shares.sum(axis=1), 1.0))


def _stretches(
    places: Int[np.ndarray, "place"], finest: int, min_length: int, cell_width: int
) -> Iterator[tuple[Int[np.ndarray, "start length"], Int[np.ndarray, "start length"]]]:
    """Pairs of indices into `places`, at doubling lengths, until the coarse cells are as fine."""
    stride, shortest = finest, min_length
    while stride * 2 <= cell_width:
        lengths = np.arange(shortest, 2 * shortest, stride)
        starts = np.arange(1, len(places) - 1, stride)
        for block in range(0, len(starts), BLOCK):
            first = np.repeat(starts[block : block + BLOCK, None], len(lengths), axis=1)
            yield first, first + lengths
        stride, shortest = 2 * stride, 2 * shortest


def _screened_odds(
    odds_of: Evidence,
    first: Int[np.ndarray, "start length"],
    last: Int[np.ndarray, "start length"],
    allowed: Bool[np.ndarray, "start length"],
) -> Float[np.ndarray, "start length"]:
    """The odds of every few lengths, and of the lengths between where one beside them comes close."""
    odds, tried = np.full(first.shape, -np.inf), allowed & (np.arange(first.shape[1]) % SKIP == 0)
    odds[tried] = odds_of(first[tried], last[tried])
    rest = allowed & ~tried & (maximum_filter1d(odds, 2 * SKIP - 1) > MIN_LOG_ODDS - CLOSE)
    odds[rest] = odds_of(first[rest], last[rest])
    return odds


def _distinct(
    start: Int[np.ndarray, "stretch"], stop: Int[np.ndarray, "stretch"], n_obs: int, radius: int, limit: int
) -> Int[np.ndarray, "candidate"]:
    """The ends of the stretches, but not of those that nearly repeat an earlier one."""
    covered = np.zeros(n_obs + 1, bool)
    candidates: dict[int, None] = {}
    for ends in zip(start.tolist(), stop.tolist(), strict=True):
        if len(candidates) + 2 > limit:
            break
        if not (covered[ends[0]] and covered[ends[1]]):
            reach = max(radius, (ends[1] - ends[0]) // 10)
            for end in ends:
                covered[max(end - reach, 0) : end + reach + 1] = True
                candidates[end] = None
    return np.array([place for place in candidates if 0 < place < n_obs], int)
