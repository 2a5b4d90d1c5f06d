"""Adding or removing one cut, for any model. It owes nothing to the grid, so every partition can be reached.

A split puts a cut at any of the series' T − 1 inner places, and a merge takes any of its cuts away. Every
other segment is a block of its own, and is offered fresh parameters.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.kernels.blocks import BlockProposal, Blocks
from erratic.kernels.state import State
from erratic.padded import count_at_most, pick, slots, uniform_index
from erratic.survey.grid import Partitions


def propose_split_merge(
    uniform: Float[Array, "chain choice"], state: State, donor: Partitions
) -> BlockProposal:
    """The donor is left as it is."""
    index, count, n_obs = slots(state.bounds.shape[1]), state.count[:, None], state.bounds[:, -1:]
    splits = uniform[:, :1] < 0.5
    merges = ~splits & (count > 1)
    cut = 1 + uniform_index(uniform[:, 1:2], n_obs - 1)
    block = jnp.where(splits, count_at_most(state.bounds, cut) - 1, uniform_index(uniform[:, 1:2], count - 1))

    later = (index > block).astype(jnp.int32)
    bounds = pick(state.bounds, index + later * merges - later * splits)
    bounds = jnp.where(splits & (index == block + 1), cut, bounds)
    old = Blocks(state.bounds, jnp.minimum(index + later * merges, count))
    new = Blocks(bounds, jnp.minimum(index + later * splits, count + splits - merges))

    # This ratio nearly cancels the partition's prior, so it waits for the second accept step.
    log_ratio = jnp.where(splits, log_split_ratio(n_obs, count), 0.0)
    log_ratio -= jnp.where(merges, log_split_ratio(n_obs, count - 1), 0.0)
    late = jnp.where(index[:, :-1] == block, log_ratio, 0.0)
    return BlockProposal.without_donor(old, new, donor)._replace(late_log_ratio=late)


def log_split_ratio(n_obs: Array, count: Array) -> Array:
    """The chance of the merge that undoes a split from this count, over that of the split."""
    return jnp.log((n_obs - 1).astype(float) / count)
