"""A random walk of every other cut at once, which owes nothing to the grid."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.paper.grid.proposal import Partitions
from erratic.paper.kernels.blocks import BlockProposal, Blocks
from erratic.paper.kernels.state import State
from erratic.paper.padded import slots


def propose_shift(
    uniform: Float[Array, "chain 1+boundary"], state: State, donor: Partitions
) -> BlockProposal:
    """The donor is left as it is."""
    size = state.bounds.shape[1]
    parity = (uniform[:, :1] < 0.5).astype(jnp.int32)
    signed = 2 * uniform[:, 1:] - 1
    index, count = slots(size), state.count[:, None]
    moves = (index % 2 == parity) & (index > 0) & (index < count)

    # Steps of every scale, up to a quarter of the gap between the anchors, which the move leaves alone.
    gap = jnp.roll(state.bounds, -1, axis=1) - jnp.roll(state.bounds, 1, axis=1)
    length = jnp.exp(signed**2 * jnp.log(jnp.maximum(gap / 4, 2.0)))
    step = jnp.where(moves, jnp.sign(signed) * jnp.floor(length), 0).astype(jnp.int32)

    firsts = jnp.clip(2 * index - 1 + parity, 0, count)
    old, new = Blocks(state.bounds, firsts), Blocks(state.bounds + step, firsts)
    return BlockProposal.without_donor(old, new, donor)
