"""Building a series' grid before sampling: a coarse table, refined where its posterior has mass.

The grid only shapes proposals. A poor one slows the chains and does not bias them.
"""

from itertools import pairwise
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.models import Model
from erratic.models.design import NEVER
from erratic.paper.grid.candidates import Evidence, find_candidates
from erratic.paper.grid.cells import MIN_CELLS, cell_capacity, refine
from erratic.paper.grid.forward_backward import ForwardBackward, Table, forward_backward
from erratic.paper.grid.proposal import GROUP, Grid
from erratic.paper.grid.within import shape_cells
from erratic.paper.padded import time_capacity
from erratic.runs.cells import Pairs, allowed_edges, centres, feasible, likeliest_places

MAX_EVEN_CELLS, NARROWEST_EVEN_CELL = 760, 40
MIN_LEVELS, MAX_LEVELS = 2, 7
FIRST_LEVEL = 0.7
"""The share of the cells that the first refinement uses. It only shows the next where to look."""
NEGLIGIBLE = 40.0
"""In nats."""
WIDEST_STRIDE = 10
MIN_EVIDENCE = -1e9

Places = Int[np.ndarray, "place"]
Hazard = Float[np.ndarray, "place"]


def approximate_posterior(
    evidence: Evidence,
    n_obs: int,
    model: Model,
    *,
    visited: Places | None = None,
    log_hazard: Hazard | None = None,
) -> tuple[Table, ForwardBackward]:
    """The final table and its sums. `visited` holds the cuts of earlier draws, if there are any."""
    log_hazard = np.zeros(n_obs + 1) if log_hazard is None else log_hazard
    table = _even_table(evidence, log_hazard, model, np.zeros(0, int))
    candidates = _candidates(evidence, table, model, visited)
    memoised = _Memoised(evidence, n_obs)
    table = _even_table(memoised, log_hazard, model, candidates, table)
    sums = forward_backward(table, model)
    for level in range(MAX_LEVELS):
        num_cells = (cell_capacity(n_obs, model) - 8) * (1 if level else FIRST_LEVEL)
        finer = refine(table, sums, model, num_cells, level < MIN_LEVELS)
        if finer is None:
            break
        trial = _tabulate(memoised, *finer, candidates, model, log_hazard)
        trial_sums = forward_backward(trial, model)
        if np.isnan(trial_sums.log_count).any():  # no allowed partition survived
            break
        table, sums = trial, trial_sums
    table = shape_cells(evidence, table, sums, model, log_hazard)
    return table, forward_backward(table, model)


class _Memoised:
    """Successive tables share many segments, which are evaluated once."""

    def __init__(self, evidence: Evidence, n_obs: int) -> None:
        self.evidence, self.base = evidence, n_obs + 1
        self.keys, self.values = np.array([self.base**2]), np.array([np.nan])

    def __call__(self, start: Places, stop: Places) -> Float[np.ndarray, "place"]:
        keys = start * self.base + stop
        index = np.searchsorted(self.keys, keys)
        values, new = self.values[index], self.keys[index] != keys
        values[new] = self.evidence(start[new], stop[new])
        order = np.argsort(keys := np.concatenate([self.keys, keys[new]]), kind="stable")
        self.keys, self.values = keys[order], np.concatenate([self.values, values[new]])[order]
        return values


def as_grid(table: Table, sums: ForwardBackward, model: Model) -> Grid:
    """Pad to shapes that many series share."""
    n_obs = int(table.edges[-2])
    num_cells, num_slots, used = cell_capacity(n_obs, model), model.num_slots, len(table.edges) - 1
    width = np.diff(table.edges)
    cell_of = np.repeat(np.arange(used), width)
    log_within = np.zeros(n_obs + 1) if table.log_within is None else table.log_within
    before = np.cumsum(shares := table.shares) - shares
    within_cdf = cell_of + (before - before[table.edges[:-1]][cell_of])
    totals = sums.steps.group_weights(sums.log_backward[:-1], GROUP, num_cells // GROUP)
    # In place and a group at a time, which is how they lie in memory.
    for earlier, own in pairwise(np.moveaxis(totals, -1, 0)):
        own += earlier
    group_cdf = np.zeros((num_slots, num_cells, num_cells // GROUP), np.float32)
    np.divide(totals, np.maximum(totals[..., -1:], 1e-300), out=group_cdf[: len(totals), :used])
    log_evidence = np.full((num_cells, num_cells), -np.inf)
    log_evidence[table.start, table.stop] = table.log_evidence
    more_cells, more_counts = (0, num_cells - used), (0, num_slots - len(sums.log_count))
    more_places = (0, time_capacity(n_obs) - n_obs)
    arrays = (
        np.pad(cell_of, more_places, mode="edge").astype(np.int32),
        np.pad(centres(table.edges), more_cells, mode="edge").astype(np.int32),
        np.pad(log_within, more_places),
        np.pad(within_cdf, more_places, constant_values=np.inf),
        log_evidence,
        np.pad(sums.log_backward, (more_counts, more_cells), constant_values=-np.inf),
        group_cdf,
        np.pad(sums.log_count, more_counts, constant_values=-np.inf),
        np.int32(WIDEST_STRIDE),
    )
    return Grid(*jax.device_put(arrays))


def blank_grid(n_obs: int, model: Model) -> Grid:
    """The shapes that `as_grid` will give."""
    cells, slots = cell_capacity(n_obs, model), model.num_slots
    blank: Any = jax.ShapeDtypeStruct
    return Grid(
        cell_of=blank((time_capacity(n_obs) + 1,), np.int32),
        centre=blank((cells,), np.int32),
        log_within=blank((time_capacity(n_obs) + 1,), np.float64),
        within_cdf=blank((time_capacity(n_obs) + 1,), np.float64),
        log_evidence=blank((cells, cells), np.float64),
        log_backward=blank((slots, cells), np.float64),
        group_cdf=blank((slots, cells, cells // GROUP), np.float32),
        log_count=blank((slots,), np.float64),
        widest_stride=blank((), np.int32),
    )


def _candidates(evidence: Evidence, table: Table, model: Model, visited: Places | None) -> Places:
    """The places that the scan and the chains found, the likeliest first."""
    n_obs, candidates = int(table.edges[-2]), np.zeros(0, int)
    limit = _num_even_cells(n_obs, model)
    if n_obs >= 2 * model.min_length:
        candidates = find_candidates(evidence, table, model, limit)
    if visited is not None:
        places, frequency = np.unique(visited, return_counts=True)
        candidates = np.concatenate([places[np.argsort(-frequency, kind="stable")[:limit]], candidates])
    return candidates


def _num_even_cells(n_obs: int, model: Model) -> int:
    by_length = min(n_obs // max(model.min_length, NARROWEST_EVEN_CELL), MAX_EVEN_CELLS)
    return min(max(MIN_CELLS, 3 * model.segment_cap(n_obs), by_length), cell_capacity(n_obs, model) // 3 - 8)


def _even_table(
    evidence: Evidence, log_hazard: Hazard, model: Model, candidates: Places, earlier: Table | None = None
) -> Table:
    """Cells around even places and the candidates. An earlier table rules out segments that are far too
    long."""
    n_obs = len(log_hazard) - 1
    points = np.union1d(np.linspace(0, n_obs, _num_even_cells(n_obs, model) + 1).astype(int), candidates)
    edges = allowed_edges((points[:-1] + points[1:] + 1) // 2, n_obs, model)
    chosen = np.ones((len(edges) - 1,) * 2, bool)
    if earlier is not None:
        # From each cell, as far as any segment that starts there or before has a chance, and a little more.
        reach, plausible = (
            np.arange(len(earlier.points)),
            forward_backward(earlier, model).log_pair > -NEGLIGIBLE,
        )
        np.maximum.at(reach, np.maximum(earlier.start[plausible] - 2, 0), earlier.stop[plausible])
        parent = np.searchsorted(earlier.edges, edges[:-1], side="right") - 1
        chosen = parent[None] <= np.maximum.accumulate(reach)[parent][:, None] + 2
    start, stop = np.nonzero(chosen)
    return _tabulate(evidence, edges, *feasible(edges, start, stop, model), candidates, model, log_hazard)


def _tabulate(
    evidence: Evidence,
    edges: Int[np.ndarray, "cell+1"],
    start: Pairs,
    stop: Pairs,
    candidates: Places,
    model: Model,
    log_hazard: Hazard,
) -> Table:
    """A cell stands for its best candidate if it has one, and otherwise for the place with the most
    hazard."""
    points = likeliest_places(edges, log_hazard)
    candidates = candidates[log_hazard[candidates] > NEVER]
    points[np.searchsorted(edges, candidates[::-1], side="right") - 1] = candidates[::-1]
    # Points may lie too close for a segment. Borrow the evidence per observation of the shortest one,
    # less a nat for each borrowed observation, or partitions of too-short segments would win.
    length = points[stop] - points[start]
    stretched = np.maximum(length, model.min_length)
    begin = np.clip(points[start] - (stretched - length) // 2, edges[start], edges[stop + 1] - 1 - stretched)
    begin = np.where(length < stretched, begin, points[start])
    log_evidence = evidence(begin, begin + stretched) * length / stretched - (stretched - length)
    # Too few lags can leave a segment with no evidence. The run must still start, to find that out.
    return Table(edges, points, start, stop, np.fmax(log_evidence, MIN_EVIDENCE), log_hazard)
