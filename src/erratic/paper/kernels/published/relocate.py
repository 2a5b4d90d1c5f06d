"""The paper's within-model move: move one cut, and redraw α and β on both sides of it."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from erratic.paper.kernels.published.spectra import renew_spectra
from erratic.paper.kernels.state import Info, State, metropolis, partition_log_ratio
from erratic.paper.padded import choose, pick, slots, uniform_index
from erratic.paper.target import Target

NUM_CHOICES = 4
UNIFORM_WEIGHT = 0.2


def noise_size(target: Target) -> int:
    return NUM_CHOICES + 4 * target.noise_size


def adjacent_pair(uniform: Float[Array, "chain"], state: State) -> Int[Array, "chain 2"]:
    """The slots on both sides of a random cut. With one segment, the second is padding."""
    return uniform_index(uniform, state.count - 1)[:, None] + slots(2)


def set_pair(state: State, pair: Int[Array, "chain 2"], rows: Float[Array, "chain 2 field"]) -> State:
    offset = (slots(state.segments.shape[1]) - pair[:, :1])[..., None]
    segments = jnp.where(offset == 0, rows[:, :1], jnp.where(offset == 1, rows[:, 1:], state.segments))
    return state._replace(segments=segments)


def proposal_probability(new: Array, old: Array, earliest: Array, latest: Array) -> Array:
    """A mixture of a uniform draw over the allowed places and a step of at most one."""
    low, high = _neighbours(old, earliest, latest)
    step = (jnp.abs(new - old) <= 1) / (high - low + 1.0)
    return UNIFORM_WEIGHT / (latest - earliest + 1.0) + (1 - UNIFORM_WEIGHT) * step


def relocate(target: Target, uniform: Float[Array, "chain noise"], state: State) -> tuple[State, Info]:
    """With one segment there is no cut to move, and its α and β are redrawn alone."""
    u_pair, u_kind, u_cut, u_accept = uniform[:, :NUM_CHOICES].T
    pair = adjacent_pair(u_pair, state)
    start, old, stop = pick(state.bounds, pair[:, :1] + slots(3)).T
    has_cut = state.count > 1
    earliest = jnp.where(has_cut, start + target.prior.min_length, old)
    latest = jnp.where(has_cut, stop - target.prior.min_length, old)
    low, high = choose(u_kind < UNIFORM_WEIGHT, (earliest, latest), _neighbours(old, earliest, latest))
    new = low + uniform_index(u_cut, high - low + 1)

    rows, weight = renew_spectra(
        target,
        jnp.stack([start, new, start, old], axis=1),
        jnp.stack([new, stop, old, stop], axis=1),
        uniform[:, NUM_CHOICES:],
        jnp.tile(pick(state.segments, pair), (1, 2, 1)),
        is_new=jnp.broadcast_to(slots(4) < 2, (len(new), 4)),
    )
    bounds = jnp.where(slots(state.bounds.shape[1]) == pair[:, 1:], new[:, None], state.bounds)
    proposal = set_pair(state._replace(bounds=bounds), pair, rows[:, :2])

    log_ratio = (
        weight[:, 0]
        - weight[:, 2]
        + jnp.where(has_cut, weight[:, 1] - weight[:, 3], 0.0)
        + partition_log_ratio(target, proposal, state)
        + jnp.log(
            proposal_probability(old, new, earliest, latest)
            / proposal_probability(new, old, earliest, latest)
        )
    )
    accept = metropolis(u_accept, log_ratio)
    return choose(accept, proposal, state), Info.of(jnp.ones_like(accept), accept)


def _neighbours(cut: Array, earliest: Array, latest: Array) -> tuple[Array, Array]:
    return jnp.maximum(cut - 1, earliest), jnp.minimum(cut + 1, latest)
