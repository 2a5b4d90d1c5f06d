"""Adding or removing one cut. It owes nothing to the grid, so every partition can be reached.

A birth puts a cut at any of the series' T − 1 inner places, and a death takes any of its cuts away. Every
other segment is a block of its own, and is offered fresh parameters.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.paper.grid.proposal import Partitions
from erratic.paper.kernels.blocks import BlockProposal, Blocks
from erratic.paper.kernels.state import State
from erratic.paper.padded import count_at_most, pick, slots, uniform_index


def propose_birth_death(
    uniform: Float[Array, "chain choice"], state: State, donor: Partitions
) -> BlockProposal:
    """The donor is left as it is."""
    index, count, n_obs = slots(state.bounds.shape[1]), state.count[:, None], state.bounds[:, -1:]
    births = uniform[:, :1] < 0.5
    deaths = ~births & (count > 1)
    cut = 1 + uniform_index(uniform[:, 1:2], n_obs - 1)
    block = jnp.where(births, count_at_most(state.bounds, cut) - 1, uniform_index(uniform[:, 1:2], count - 1))

    later = (index > block).astype(jnp.int32)
    bounds = pick(state.bounds, index + later * deaths - later * births)
    bounds = jnp.where(births & (index == block + 1), cut, bounds)
    old = Blocks(state.bounds, jnp.minimum(index + later * deaths, count))
    new = Blocks(bounds, jnp.minimum(index + later * births, count + births - deaths))

    # This ratio nearly cancels the partition's prior, so it waits for the second accept step.
    log_ratio = jnp.where(births, log_birth_ratio(n_obs, count), 0.0)
    log_ratio -= jnp.where(deaths, log_birth_ratio(n_obs, count - 1), 0.0)
    late = jnp.where(index[:, :-1] == block, log_ratio, 0.0)
    return BlockProposal.without_donor(old, new, donor)._replace(late_log_ratio=late)


def log_birth_ratio(n_obs: Array, count: Array) -> Array:
    """The chance of the death that undoes a birth from this count, over that of the birth."""
    return jnp.log((n_obs - 1).astype(float) / count)
