"""Which segments a library should hold, and the table of evidences that it gives.

It starts as windows of every length, and grows where its own table has mass far from any entry. Throughout,
errors lean high: a segment whose evidence is too low traps the chains, and one too high does little harm.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from erratic.grid.cells import allowed_edges, is_feasible, spread_edges
from erratic.grid.extrapolation import CHOICE_PENALTY, Extrapolation, Places
from erratic.grid.forward_backward import ForwardBackward, Table, forward_backward
from erratic.models.interface import BaseModel

NUM_WINDOWS = 800
"""A short series gets about this many, which is all its segments at 50 observations. A long one gets more."""
CELL_POWER = 0.15
"""Cells are as dense as this power of the odds of a cut. With more, short bursts hide in wide cells."""
WITHIN_POWER, MIN_WITHIN, FLOOR_SHARE = 0.9, 0.05, 0.25
"""They flatten the odds within a cell, which are those of its likeliest neighbours alone. In a long series
the floor is lower, so that it adds only this share to a cell of the mean width."""
CUT_BONUS = 2.0
"""In nats. The best partition has one place for each cut, where the posterior adds up several."""
NEGLIGIBLE = 20.0
"""In nats below the best partition. Even a million such pairs hold little of the posterior."""
SLACK = 0.75
"""In nats. A cell's point suits its likeliest segments, and may put a crash into another. A pair's evidence
is raised until it underrates a segment that ends at the cell's edge by no more than this."""
CELLS_PER_SLOT = 6
"""In a table that leaves out no pair."""
RESOLUTION = 6
"""New entries differ by at least this fraction of their length, or so; in a fine search, by half as much."""
REFIT_GAIN = 6.0
"""In nats: what a fit of its own may add to a segment at a distance of 1."""
BASE_LENGTH, MAX_COVER = 80_000, 10
"""A round's new entries have at most so many observations, and so many times the series'. That binds where
segments are long, and then extrapolation is good."""


class Tabulated(NamedTuple):
    table: Table
    sums: ForwardBackward
    entry_of: Int[np.ndarray, "cell cell"]
    distance: Float[np.ndarray, "pair"]
    """Of each of the table's pairs from its entry."""

    @property
    def entry(self) -> Int[np.ndarray, "pair"]:
        return self.entry_of[self.table.start, self.table.stop]


def windows(n_obs: int, min_length: int) -> tuple[Places, Places]:
    """Lengths that double, each overlapping the last by half; more finely where the series is short."""
    room = NUM_WINDOWS * min_length / (4 * n_obs)
    fineness, shortest = max(1, int(room**0.5)), min(n_obs, min_length * (1 if room >= 1 else 2))
    lengths = np.geomspace(shortest, n_obs, int(fineness * np.log2(n_obs / shortest)) + 2).round().astype(int)
    starts = {
        length: np.unique(
            np.linspace(0, n_obs - length, int(2 * fineness * (n_obs / length - 1)) + 2).astype(int)
        )
        for length in lengths
    }
    return np.concatenate([*starts.values()]), np.concatenate(
        [own + length for length, own in starts.items()]
    )


def segments_to_fit(found: Tabulated, size: int, min_length: int, *, finely: bool) -> tuple[Places, Places]:
    """Up to `size`: the whole series, and those that are likely and far from their entries, but not alike."""
    table, n_obs = found.table, int(found.table.edges[-2])
    start, stop = table.points[table.start], table.points[table.stop]
    need = np.exp(found.sums.log_pair) * np.expm1(REFIT_GAIN * found.distance.clip(max=1))
    order = np.flatnonzero((need > np.exp(-NEGLIGIBLE)) & (stop - start >= min_length))
    order = order[np.argsort(-need[order])]
    start, stop = start[order], stop[order]
    octave = np.log2(stop - start).astype(int)
    step = np.maximum(2**octave // (RESOLUTION << finely), 1)
    group = ((start // step) * (n_obs + 1) + stop // step) * 64 + octave
    _, first, member = np.unique(group, return_index=True, return_inverse=True)
    chosen = first[np.argsort(-np.bincount(member, need[order]), kind="stable")[: size - 1]]
    chosen = chosen[np.cumsum((stop - start)[chosen]) <= BASE_LENGTH + MAX_COVER * n_obs]
    return np.r_[0, start[chosen]], np.r_[n_obs, stop[chosen]]


def tabulate(
    extrapolation: Extrapolation, model: BaseModel, num_cells: int, log_hazard: Float[np.ndarray, "place"]
) -> Tabulated:
    """Cells and pairs go where the best partitions have their cuts, if each cut has one cost.

    Where a limit on the count binds, the cost becomes the worth of the last cut, and no pair is left out.
    """
    cost = model.log_cut_cost(extrapolation.n_obs, np.zeros(1, int))[0]
    at_cost = partial(_tabulate, extrapolation, model, log_hazard)
    found = at_cost(cost, num_cells, whole=False)
    limits = [count for count in (model.min_segments, model.segment_cap(extrapolation.n_obs)) if count > 1]
    if np.isnan(found.sums.log_count).any() or found.sums.log_count.argmax() in limits:
        found = at_cost(cost, CELLS_PER_SLOT * model.num_slots, whole=True)
        count = found.sums.log_count.argmax()
        if np.isfinite(worth := np.diff(found.sums.log_backward[count - 1 : count + 1, 0])[0]):
            cost = min(cost, -worth) if count > model.min_segments else -worth
            found = at_cost(cost, CELLS_PER_SLOT * model.num_slots, whole=True)
    return found


def _tabulate(
    extrapolation: Extrapolation,
    model: BaseModel,
    log_hazard: Float[np.ndarray, "place"],
    cost: float,
    num_cells: int,
    *,
    whole: bool,
) -> Tabulated:
    n_obs, (before, after) = extrapolation.n_obs, extrapolation.best_partitions(cost + CUT_BONUS, log_hazard)
    # The best there is, even if no chain of entries ends where the series does.
    best = before[-1] if np.isfinite(before[-1]) else 0.0
    log_odds = (before + after - best).clip(-1e6, 0)
    density = np.exp(CELL_POWER * log_odds.clip(min=-1e3))
    edges = spread_edges(np.arange(n_obs + 2), density + 0.1 * density.mean(), num_cells)
    edges = allowed_edges(edges, n_obs, model)
    cell_of = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    log_within = log_odds - np.maximum.reduceat(log_odds, edges[:-1])[cell_of]
    points = np.maximum.reduceat(np.arange(n_obs + 1) * (log_within == 0), edges[:-1])

    # Only the evidence is flattened, since the hazard is known.
    log_within -= (hazard_ratio := log_hazard - log_hazard[points][cell_of])
    floor = np.log(min(MIN_WITHIN, FLOOR_SHARE * len(points) / n_obs))
    log_within = WITHIN_POWER * log_within.clip(floor, NEGLIGIBLE) + log_hazard

    entry_of, scores = extrapolation.best_entries(points, cell_of)
    choices = np.array([points, edges[:-1], edges[1:] - 1])
    # An edge with little hazard is no reason to raise a pair.
    rests = np.array([before, after + log_hazard]) - log_within + np.minimum(hazard_ratio, 0)
    before, after = before[points] + cost - best, (after + log_hazard)[points]
    is_near = scores + after > (-NEGLIGIBLE - 2 * CHOICE_PENALTY - before)[:, None]
    start, stop = np.divmod(np.flatnonzero(is_near | whole), len(points))
    segments, length = (entry_of[start, stop], points[start], points[stop]), points[stop] - points[start]
    log_evidence = extrapolation.evidence(*segments, scores[start, stop] > -np.inf)
    for cell, rest, sign in zip((start, stop), rests.clip(-1e15), (-1, 1), strict=True):
        gain = extrapolation.gain_within_cells(segments[0], cell, choices, rest, sign)
        log_evidence += (gain - SLACK).clip(0, NEGLIGIBLE)
    kept = is_feasible(edges, start, stop, model)
    if whole:
        log_evidence = np.where(log_evidence > -np.inf, log_evidence, length * best / n_obs - NEGLIGIBLE)
    else:
        kept &= before[start] + log_evidence + after[stop] > -NEGLIGIBLE
    # Two cells can hold a segment though their points lie too close. Each missing observation costs a nat.
    log_evidence -= np.maximum(model.min_length - length, 0)
    table = Table(edges, points, start[kept], stop[kept], log_evidence[kept], log_within)
    distance = extrapolation.distance(*(own[kept] for own in segments))
    return Tabulated(table, forward_backward(table, model), entry_of, distance)
