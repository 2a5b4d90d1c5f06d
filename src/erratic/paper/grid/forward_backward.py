"""Sums over all the partitions that a sparse table of segment evidences allows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from erratic.models import Model
from erratic.paper.grid.transitions import LogTransitions, ScaledTransitions
from erratic.runs.cells import centres

NEGLIGIBLE = 25.0
"""In nats below the best count."""
SAFE_RANGE = 200.0
"""How far the limits on the count may push the sum below the best free partition, before scaling fails."""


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
    log_within: Float[np.ndarray, "place"] | None = None
    """The log odds of a cut at each place against its cell's point, times its hazard. None is flat."""

    @property
    def log_width(self) -> Float[np.ndarray, "cell"]:
        """Of each cell's places, weighed by their odds."""
        if self.log_within is None:
            return np.log(np.diff(self.edges))
        return np.logaddexp.reduceat(self.log_within, self.edges[:-1])

    @property
    def shares(self) -> Float[np.ndarray, "place"]:
        """Each place's share of its cell."""
        log_within = 0.0 if self.log_within is None else self.log_within
        return np.exp(log_within - np.repeat(self.log_width, np.diff(self.edges)))


@dataclass(frozen=True)
class ForwardBackward:
    log_backward: Float[np.ndarray, "remaining cell"]
    log_count: Float[np.ndarray, "count"]
    steps: LogTransitions
    log_cell: Float[np.ndarray, "remaining cell"]
    """The weight of a cut in each cell."""
    log_first: Float[np.ndarray, "count"]
    """The weight of each count, over the sum of all partitions'."""

    @cached_property
    def log_pair(self) -> Float[np.ndarray, "pair"]:
        """The log probability that a partition has this segment. Only this needs the forward pass."""
        leaving = np.full_like(self.log_backward[:-1], -np.inf)
        before = leaving[0].copy()
        with np.errstate(divide="ignore", invalid="ignore"):
            for left in range(len(leaving), 0, -1):
                before[0] = self.log_first[left]
                leaving[left - 1] = before + self.log_cell[left]
                before = self.steps.forward(leaving[left - 1])
            return self.steps.log_pair(leaving, self.log_backward[:-1])


def forward_backward(table: Table, model: Model) -> ForwardBackward:
    """The passes are over (cell, segments remaining), on which the cut prior depends."""
    n_obs, cap = int(table.edges[-2]), model.segment_cap(int(table.edges[-2]))
    remaining = np.arange(cap + 1)[:, None]
    log_cut = np.where(remaining > 1, model.log_cut_weight(n_obs, centres(table.edges), remaining - 1), 0.0)
    log_cell = log_cut + table.log_width
    log_count_weight = np.where(remaining[:, 0] >= model.min_segments, model.log_count_weight(n_obs), -np.inf)

    pairs = table.start, table.stop, table.log_evidence
    with np.errstate(divide="ignore", invalid="ignore"):
        steps: LogTransitions = ScaledTransitions(
            *pairs, model.log_cut_cost(n_obs, table.points) + table.log_width
        )
        onward, log_count = _backward(steps, log_cell, log_count_weight)
        if not log_count.max() > steps.best - SAFE_RANGE:
            steps = LogTransitions(*pairs, len(table.points))
            onward, log_count = _backward(steps, log_cell, log_count_weight)
        total = np.logaddexp.reduce(log_count)
        return ForwardBackward(onward, log_count - total, steps, log_cell, log_count_weight - total)


def _backward(
    steps: LogTransitions,
    log_cell: Float[np.ndarray, "remaining cell"],
    log_count_weight: Float[np.ndarray, "count"],
) -> tuple[Float[np.ndarray, "remaining cell"], Float[np.ndarray, "count"]]:
    onward, log_count = np.full(log_cell.shape, -np.inf), np.full(len(log_cell), -np.inf)
    onward[0, -1] = 0.0
    for count in range(1, len(onward)):
        onward[count] = steps.backward(onward[count - 1]) + log_cell[count]
        log_count[count] = onward[count, 0] + log_count_weight[count]
        if log_count[count] < log_count.max() - NEGLIGIBLE and log_count.max() > steps.best - SAFE_RANGE:
            break
    return onward[: count + 1], log_count[: count + 1]
