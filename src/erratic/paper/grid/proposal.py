"""An approximate posterior over whole partitions, which can be sampled and evaluated exactly.

The places for a cut are grouped into cells. A partition's density is the product of a tabulated evidence
for each pair of consecutive cells, the partition's prior at the cells' centres, and the odds of each cut's
place within its cell. It ignores `min_length` inside a cell, so a few draws are not allowed by the model.
"""

import operator
from functools import reduce
from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.paper import noise
from erratic.paper.padded import SINGLE, barrier, last_at_most, rows_at
from erratic.paper.partition import PartitionPrior

GROUP = 32


class Grid(NamedTuple):
    """Cell 0 holds the series' start, and the last cell in use its end. Padding has no weight."""

    cell_of: Int[Array, "boundary"]
    centre: Int[Array, "cell"]
    log_within: Float[Array, "boundary"]
    within_cdf: Float[Array, "boundary"]
    """A place's cell, plus the share of that cell's weight that lies before it."""
    log_evidence: Float[Array, "cell cell"]
    log_backward: Float[Array, "remaining cell"]
    """The log weight of all the ways to cut in a cell and then fill the series with `remaining` segments."""
    group_cdf: Float[Array, "remaining cell group"]
    """From each cell, the distribution of the next cut over groups of cells, which spares a long scan."""
    log_count: Float[Array, "count"]
    """The log probability of 0, 1, 2, ... segments."""
    widest_stride: Int[Array, ""]
    """How many shared cuts a crossover may take into one block. A closer grid can afford more."""

    def segment_terms(self, bounds: Int[Array, "chain boundary"]) -> Float[Array, "chain slot"]:
        """Each segment's factor in the log density."""
        cell = rows_at(self.cell_of, bounds)
        pair = cell[:, :-1] * len(self.centre) + cell[:, 1:]
        return rows_at(self.log_evidence.ravel(), pair) + rows_at(self.log_within, bounds[:, 1:])

    def prior_term(
        self, prior: PartitionPrior, count: Int[Array, "chain"], bounds: Int[Array, "chain boundary"]
    ) -> Float[Array, "chain"]:
        """The rest of the log density, up to a constant."""
        centres = rows_at(self.centre, rows_at(self.cell_of, bounds))
        possible = self.log_count.at[count].get(mode="fill", fill_value=-np.inf) > -np.inf
        return jnp.where(possible, prior.log_weight(count, centres), -jnp.inf)


class Partitions(NamedTuple):
    count: Int[Array, "*draw"]  # type: ignore[assignment]
    bounds: Int[Array, "*draw boundary"]


def draw_from_grid(seed: noise.Seed, grid: Grid, prior: PartitionPrior, num_draws: int) -> Partitions:
    """Draw a count, then the cuts from left to right."""
    num_slots = grid.log_backward.shape[0]
    uniform = noise.uniform(seed, (num_slots + 1, 3, num_draws))
    count = _invert(jnp.cumsum(jnp.exp(grid.log_count))[None], uniform[0, 0])
    log_evidence, log_backward = (x.reshape(-1, GROUP) for x in (grid.log_evidence, grid.log_backward))
    _, num_cells, num_groups = grid.group_cdf.shape

    def next_cut(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        cell, bounds = carry
        remaining = jnp.maximum(count - index, 0)
        group = _invert(
            rows_at(grid.group_cdf.reshape(-1, num_groups), remaining * num_cells + cell), uniform[index, 0]
        )
        logits = rows_at(log_evidence, cell * num_groups + group) + rows_at(
            log_backward, remaining * num_groups + group
        )
        cell = group * GROUP + _categorical(logits, uniform[index, 1])
        cut = last_at_most(grid.within_cdf, cell + uniform[index, 2])
        return cell, bounds.at[index].set(jnp.where(remaining > 0, cut, prior.n_obs))

    bounds = jnp.full((num_slots + 1, num_draws), prior.n_obs).at[0].set(0)
    _, bounds = jax.lax.fori_loop(jnp.int32(1), jnp.max(count), next_cut, (jnp.zeros_like(count), bounds))
    return Partitions(count, bounds.T)


def _categorical(logits: Float[Array, "draw option"], uniform: Float[Array, "draw"]) -> Int[Array, "draw"]:
    """Written out for each option, so that the draws run in whole vectors."""
    logits = barrier(logits.T)
    weights = barrier(jnp.exp((logits - barrier(reduce(jnp.maximum, [*logits]))[None]).astype(SINGLE)))
    *totals, total = accumulate([*weights])
    return barrier(reduce(operator.add, ((own <= uniform * total).astype(jnp.int32) for own in totals)))


def _invert(cumulative: Float[Array, "draw option"], uniform: Float[Array, "draw"]) -> Int[Array, "draw"]:
    return jnp.sum(cumulative[:, :-1] <= uniform[:, None] * cumulative[:, -1:], axis=1, dtype=jnp.int32)
