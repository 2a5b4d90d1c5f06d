"""A random walk of every other cut at once, which owes nothing to the grid."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.kernels import blocks
from erratic.kernels.blocks import Blocks, accept_blocks, accept_partition
from erratic.kernels.rows import slots
from erratic.kernels.state import Info, State
from erratic.model.density import Target


def noise_size(target: Target) -> int:
    return 2 + target.num_slots + blocks.noise_size(target)


def shift(target: Target, uniform: Float[Array, "chain noise"], state: State) -> tuple[State, Info]:
    size = target.num_slots + 1
    parity = (uniform[:, :1] < 0.5).astype(jnp.int32)
    signed, uniform = 2 * uniform[:, 1 : size + 1] - 1, uniform[:, size + 1 :]
    index, count = slots(size), state.count[:, None]
    moves = (index % 2 == parity) & (index > 0) & (index < count)

    # Steps of every scale, up to a quarter of the gap between the anchors, which the move leaves alone.
    gap = jnp.roll(state.bounds, -1, axis=1) - jnp.roll(state.bounds, 1, axis=1)
    length = jnp.exp(signed**2 * jnp.log(jnp.maximum(gap / 4, 2.0)))
    step = jnp.where(moves, jnp.sign(signed) * jnp.floor(length), 0).astype(jnp.int32)

    firsts = jnp.clip(2 * index - 1 + parity, 0, count)
    old, new = Blocks(state.bounds, firsts), Blocks(state.bounds + step, firsts)
    proposal, take = accept_blocks(target, uniform, state, old, new, jnp.zeros((1, size - 1)))
    return accept_partition(target, uniform, state, proposal, old, take, 0.0)
