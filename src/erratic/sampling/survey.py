"""Building a series' grid before sampling: a coarse table, refined where its posterior has mass.

The grid only shapes proposals. A poor one slows the chains and does not bias them.
"""

import jax
import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.ndimage import maximum_filter

from erratic.kernels.grid import Grid
from erratic.model.density import slot_capacity, time_capacity
from erratic.model.settings import Model
from erratic.sampling.paths import PathSums, Table, centres, group_cdf, sum_paths
from erratic.sampling.scan import Evidence, find_landmarks

COARSE_CELLS = 160
PAIR_BUDGET = 80_000
MIN_LEVELS, MAX_LEVELS = 2, 7
WIDEST_STRIDE = 12
APPETITE = 0.4
"""Cells are as dense as this power of the probability of a cut."""
WORTHWHILE_GAIN = 1.3
"""The factor by which a further level must narrow the cells that hold the cuts."""
NEEDED, WANTED = 11.0, 30.0
"""Pairs within this many nats of certainty are always tabulated, and tabulated as the budget allows."""

Places = Int[np.ndarray, "place"]


def cell_capacity(model: Model) -> int:
    return max(1536, 8 * slot_capacity(model))


def survey(evidence: Evidence, n_obs: int, model: Model) -> tuple[Table, PathSums]:
    """The final table and its sums."""
    remembered = _Remembered(evidence, n_obs)
    table, landmarks = _coarse_table(evidence, remembered, n_obs, model)
    sums = sum_paths(table, model)
    for level in range(MAX_LEVELS):
        finer = _refine(table, sums, model, level < MIN_LEVELS)
        if finer is None:
            break
        candidate = _tabulate(remembered, *finer, landmarks, model)
        with np.errstate(invalid="ignore"):
            candidate_sums = sum_paths(candidate, model)
        if np.isnan(candidate_sums.log_count).any():  # no allowed partition survived
            break
        table, sums = candidate, candidate_sums
    return table, sums


class _Remembered:
    """Successive tables share many segments, which are evaluated once."""

    def __init__(self, evidence: Evidence, n_obs: int) -> None:
        self.evidence, self.base = evidence, n_obs + 1
        self.keys, self.values = np.array([self.base**2]), np.array([np.nan])

    def __call__(self, start: Places, stop: Places) -> Float[np.ndarray, "place"]:
        keys = start * self.base + stop
        index = np.searchsorted(self.keys, keys)
        values, new = self.values[index], self.keys[index] != keys
        values[new] = self.evidence(start[new], stop[new])
        self.keys, first = np.unique(np.concatenate([self.keys, keys[new]]), return_index=True)
        self.values = np.concatenate([self.values, values[new]])[first]
        return values


def as_grid(table: Table, sums: PathSums, model: Model) -> Grid:
    """Pad to shapes that many series share."""
    num_cells, num_slots, used = cell_capacity(model), slot_capacity(model), len(table.edges) - 1
    width = np.diff(table.edges)
    cell_of = np.repeat(np.arange(used), width)
    log_evidence = np.full((num_cells, num_cells), -np.inf)
    log_evidence[table.start, table.stop] = table.log_evidence
    more_cells, more_counts = (0, num_cells - used), (0, num_slots - len(sums.log_count))
    arrays = (
        np.pad(cell_of, (0, time_capacity(len(cell_of) - 1) + 1 - len(cell_of)), mode="edge").astype(
            np.int32
        ),
        np.pad(table.edges[:-1], more_cells, mode="edge").astype(np.int32),
        np.pad(width, more_cells, mode="edge").astype(np.int32),
        log_evidence,
        np.pad(sums.log_onward, (more_counts, more_cells), constant_values=-np.inf),
        group_cdf(table, sums, num_slots, num_cells),
        np.pad(sums.log_count, more_counts, constant_values=-np.inf),
        np.int32(WIDEST_STRIDE),
    )
    return Grid(*jax.device_put(arrays))


def _edges(inner: Int[np.ndarray, "edge"], n_obs: int, model: Model) -> Int[np.ndarray, "cell+1"]:
    """Add the series' two ends, and the limits of the places where a cut is allowed."""
    low, high = model.min_length, n_obs - model.min_length + 1
    limits = [low, high] if low < high else []
    inner = inner[(low < inner) & (inner < high)]
    return np.unique(np.concatenate([[0, 1, *limits, n_obs, n_obs + 1], inner])).astype(int)


def _coarse_table(evidence: Evidence, remembered: Evidence, n_obs: int, model: Model) -> tuple[Table, Places]:
    """Every pair of cells, around even places and the landmarks that a scan finds between them."""
    wanted = max(
        COARSE_CELLS, 3 * model.segment_cap(n_obs), min(n_obs // model.min_length, cell_capacity(model))
    )
    num_cells = min(wanted, cell_capacity(model) // 2 - 8)
    even = np.unique(np.linspace(0, n_obs, num_cells + 1).astype(int))

    def around(landmarks: Places) -> Table:
        points = np.union1d(even, landmarks)
        edges = _edges((points[:-1] + points[1:] + 1) // 2, n_obs, model)
        return _tabulate(remembered, edges, np.ones((len(edges) - 1,) * 2, bool), landmarks, model)

    landmarks = np.zeros(0, int)
    table = around(landmarks)
    if n_obs >= 2 * model.min_length:
        landmarks = find_landmarks(evidence, table, model.min_length, num_cells)
    return around(landmarks) if len(landmarks) else table, landmarks


def _feasible(edges: Int[np.ndarray, "cell+1"], model: Model) -> Bool[np.ndarray, "cell cell"]:
    """Which pairs of cells can bound a segment."""
    first, last, n_obs = edges[:-1], edges[1:] - 1, edges[-2]
    usable = (
        (first == 0) | (first == n_obs) | ((first >= model.min_length) & (last <= n_obs - model.min_length))
    )
    return np.triu(last[None] - first[:, None] >= model.min_length, 1) & usable[:, None] & usable[None]


def _tabulate(
    evidence: Evidence,
    edges: Int[np.ndarray, "cell+1"],
    chosen: Bool[np.ndarray, "cell cell"],
    landmarks: Places,
    model: Model,
) -> Table:
    """A cell stands for its best landmark if it has one, and otherwise for its centre."""
    start, stop = np.nonzero(chosen & _feasible(edges, model))
    points = centres(edges)
    points[np.searchsorted(edges, landmarks[::-1], side="right") - 1] = landmarks[::-1]
    # Points may lie too close for a segment. Borrow the evidence per observation of the shortest one,
    # less a nat for each borrowed observation, or partitions of too-short segments would win.
    length = points[stop] - points[start]
    stretched = np.maximum(length, model.min_length)
    begin = np.clip(points[start] - (stretched - length) // 2, edges[start], edges[stop + 1] - 1 - stretched)
    begin = np.where(length < stretched, begin, points[start])
    log_evidence = evidence(begin, begin + stretched) * length / stretched - (stretched - length)
    return Table(edges, points, start, stop, log_evidence)


def _refine(
    table: Table, sums: PathSums, model: Model, insist: bool
) -> tuple[Int[np.ndarray, "cell+1"], Bool[np.ndarray, "cell cell"]] | None:
    """Finer cells and the pairs of them worth tabulating, or None if they would be hardly finer."""
    width, n_obs = np.diff(table.edges), int(table.edges[-2])
    mass = np.bincount(table.stop, np.exp(sums.log_pair), len(width))
    mass[-1] = 0.0
    log_pair = np.full((len(width),) * 2, -np.inf, np.float32)
    log_pair[table.start, table.stop] = sums.log_pair
    # A coarse table can be wrong by a cell, so every pair and cell vouches for its neighbours.
    log_pair = maximum_filter(log_pair, 3)
    appetite = maximum_filter(mass / width, 3) ** APPETITE + 1e-12
    appetite += 0.1 * np.average(appetite, weights=width)

    budget, num_cells = PAIR_BUDGET, cell_capacity(model) - 8.0
    while True:
        edges = _edges(_spread(table.edges, appetite, num_cells), n_obs, model)
        parent = np.searchsorted(table.edges, centres(edges), side="right") - 1
        children = np.bincount(parent, minlength=len(width)).astype(np.float32)
        needed = children @ np.triu(log_pair > -NEEDED) @ children
        if needed <= budget or num_cells < COARSE_CELLS:
            break
        num_cells *= min(0.95, (budget / needed) ** 0.5)

    new_width = np.repeat(np.log(np.diff(edges)), np.diff(edges))
    gain = mass @ (np.log(width) - np.add.reduceat(new_width, table.edges[:-1]) / width)
    if not insist and gain <= np.log(WORTHWHILE_GAIN) * mass.sum():
        return None
    promise = np.where(_feasible(edges, model), log_pair[parent][:, parent], -np.inf)
    ranked = promise[promise > -WANTED]
    floor = -WANTED if len(ranked) <= budget else min(np.partition(ranked, -budget)[-budget], -NEEDED)
    return edges, promise >= floor


def _spread(
    edges: Int[np.ndarray, "cell+1"], appetite: Float[np.ndarray, "cell"], num_cells: float
) -> np.ndarray:
    """At most `num_cells` edges, as dense as `appetite` asks but no denser than the observations."""
    width = np.diff(edges)
    low, high = 0.0, 1 / appetite.min()
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if np.minimum(middle * appetite, 1) @ width <= num_cells else (low, middle)
    total = np.concatenate([[0], np.cumsum(np.minimum(low * appetite, 1) * width)])
    return np.rint(np.interp(np.arange(int(total[-1])), total, edges)).astype(int)
