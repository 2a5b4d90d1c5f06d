"""Sums over all the partitions that a sparse table of segment evidences allows."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from erratic.models.interface import BaseModel
from erratic.survey.grid import GROUP

NEGLIGIBLE = 40.0
"""In nats below the best count."""


class Table(NamedTuple):
    """Cells, and the evidence of a segment between each listed pair of them."""

    edges: Int[np.ndarray, "cell+1"]
    """Cell k holds edges[k] <= t < edges[k + 1]. The first holds just 0, and the last just the length."""
    points: Int[np.ndarray, "cell"]
    """The place in each cell at which the evidences were computed."""
    start: Int[np.ndarray, "pair"]
    stop: Int[np.ndarray, "pair"]
    """The pairs are sorted by start, then stop."""
    log_evidence: Float[np.ndarray, "pair"]


class PathSums(NamedTuple):
    log_onward: Float[np.ndarray, "remaining cell"]
    log_count: Float[np.ndarray, "count"]
    log_pair: Float[np.ndarray, "pair"]
    """The log probability that a partition has this segment."""


def centres(edges: Int[np.ndarray, "cell+1"]) -> Int[np.ndarray, "cell"]:
    return edges[:-1] + np.diff(edges) // 2


def sum_paths(table: Table, model: BaseModel) -> PathSums:
    """A backward and a forward pass over (cell, segments remaining), on which the cut prior depends."""
    n_obs, num_cells = int(table.edges[-2]), len(table.edges) - 1
    cap = model.segment_cap(n_obs)
    remaining = np.arange(cap + 1)[:, None]
    log_prior = np.where(remaining > 1, model.log_cut_weight(n_obs, centres(table.edges), remaining - 1), 0.0)
    log_count = np.where(remaining[:, 0] >= model.min_segments, model.log_count_weight(n_obs), -np.inf)
    log_count_weight = log_count.copy()
    log_width = np.log(np.diff(table.edges))

    onward = np.full((cap + 1, num_cells), -np.inf)
    onward[0, -1] = 0.0
    by_start = _Groups(table.start, num_cells)
    for count in range(1, cap + 1):
        through = by_start.logsumexp(table.log_evidence + onward[count - 1, table.stop])
        onward[count] = through + log_prior[count] + log_width
        log_count[count] += onward[count, 0]
        if log_count[count] < log_count[:count].max() - NEGLIGIBLE:
            break
    onward, log_count = onward[: count + 1], log_count[: count + 1]
    total = logsumexp(log_count)

    order = np.argsort(table.stop, kind="stable")
    start, stop, log_evidence = table.start[order], table.stop[order], table.log_evidence[order]
    by_stop = _Groups(stop, num_cells)
    pair = np.zeros(len(order))
    before = np.full(num_cells, -np.inf)
    for left in range(count, 0, -1):
        before[0] = log_count_weight[left] - total
        through = (before + log_prior[left] + log_width)[start] + log_evidence
        pair += _exp(through + onward[left - 1, stop])
        before = by_stop.logsumexp(through)
    log_pair = np.empty_like(pair)
    log_pair[order] = np.log(pair)
    return PathSums(onward, log_count - total, log_pair)


def group_cdf(
    table: Table, sums: PathSums, num_slots: int, num_cells: int
) -> Float[np.ndarray, "remaining cell group"]:
    """The distribution of the next cut over groups of cells, for each cell and number of segments left."""
    num_groups = num_cells // GROUP
    by_start = _Groups(table.start, num_cells)
    by_group = _Groups(table.start * num_groups + table.stop // GROUP, num_cells * num_groups)
    weight = np.zeros((num_slots, num_cells * num_groups), np.float32)
    for remaining, onward in enumerate(sums.log_onward[:-1]):
        _, shares = by_start.relative(table.log_evidence + onward[table.stop])
        weight[remaining, by_group.cells] = np.add.reduceat(shares, by_group.firsts)
    cumulative = weight.reshape(num_slots, num_cells, num_groups)
    used = cumulative[: len(sums.log_onward)]
    np.cumsum(used, axis=-1, out=used)
    return cumulative


def _exp(values: Float[np.ndarray, "pair"]) -> Float[np.ndarray, "pair"]:
    """The floor avoids the slow path for results that underflow."""
    return np.exp(np.maximum(values, -300.0))


class _Groups:
    """Runs of equal cell numbers."""

    def __init__(self, cell: Int[np.ndarray, "pair"], num_cells: int) -> None:
        self.cells, self.firsts, self.sizes = np.unique(cell, return_index=True, return_counts=True)
        self.num_cells = num_cells

    def relative(
        self, logs: Float[np.ndarray, "pair"]
    ) -> tuple[Float[np.ndarray, "run"], Float[np.ndarray, "pair"]]:
        """Each run's largest log, and each value as a share of its run's largest."""
        largest = np.maximum.reduceat(logs, self.firsts)
        return largest, _exp(logs - np.repeat(np.maximum(largest, -1e300), self.sizes))

    def logsumexp(self, logs: Float[np.ndarray, "pair"]) -> Float[np.ndarray, "cell"]:
        largest, shares = self.relative(logs)
        result = np.full(self.num_cells, -np.inf)
        result[self.cells] = largest + np.log(np.add.reduceat(shares, self.firsts))
        return result
