"""A random walk of the parameters that all of a series' segments share. The step is symmetric."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.kernels.state import Info, State, choose, field_total, metropolis
from erratic.models.target import LOG_LIKELIHOOD, Target

STEP_RANGE = (0.9, 3.6)
"""In standard deviations. The size is random, since the covariance is only a guess."""


def noise_size(target: Target) -> int:
    size = len(target.shared_guess[0])
    return size * (2 + size)


def move_shared(target: Target, uniform: Float[Array, "chain noise"], state: State) -> tuple[State, Info]:
    """As many steps as there are parameters, since a random walk slows down in proportion."""
    size = state.shared.shape[1]
    steps = uniform.reshape(len(uniform), size, 2 + size).swapaxes(0, 1)
    state, infos = jax.lax.scan(lambda state, own: _step(target, own, state), state, steps)
    return state, Info(*(x.sum(axis=0) for x in infos))


def _step(target: Target, uniform: Float[Array, "chain noise"], state: State) -> tuple[State, Info]:
    _, root = target.shared_guess
    low, high = STEP_RANGE
    size = low * (high / low) ** uniform[:, 1:2] * (2 / max(len(root), 1)) ** 0.5
    shared = state.shared + size * jax.lax.erf_inv(2 * uniform[:, 2:] - 1) @ root.T
    rows = target.rescore(shared, state.bounds[:, :-1], state.bounds[:, 1:], state.segments)
    proposal = state._replace(segments=rows, shared=shared)
    accept = metropolis(uniform[:, 0], log_conditional(target, proposal) - log_conditional(target, state))
    return choose(accept, proposal, state), Info.of(jnp.ones_like(accept), accept)


def log_conditional(target: Target, state: State) -> Float[Array, "chain"]:
    return field_total(state, LOG_LIKELIHOOD) + target.log_shared_prior(state.shared)
