"""Bringing proposals inside the stationary region, where least squares lies outside it.

A swelling oscillation fits best with roots just beyond the unit circle, and then no draw near that fit is
allowed. Multiplying each φₖ by λᵏ shrinks every root by λ, at little cost in likelihood.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.robust.proposals.regression import partial_autocorrelations

RATES = np.array([0.0, 1.0, 3.0, 8.0, 20.0])
"""Of −log λ, times the segment's length."""
MARGIN = 1.5
SHARE = 0.9
"""Of the draws that are damped. The others keep every stationary φ within reach."""


def damp(
    phi: Float[Array, "lag segment"],
    centre: Float[Array, "lag segment"],
    order: Int[Array, "segment"],
    length: Int[Array, "segment"],
    uniform: Float[Array, "segment"],
) -> tuple[Float[Array, "lag segment"], Float[Array, "segment"]]:
    """The draw, damped as far as the proposal's centre needs, and what that adds to its log density.

    Draws are cut off at Σφ = 1 before damping, so some φ can be reached only undamped. The coin is an
    auxiliary variable, whose distribution given such a φ is all on that side.
    """
    rates = RATES[:, None] / length[None]
    tried = centre[:, None] * _powers(jnp.exp(-rates), len(phi))
    pacf = partial_autocorrelations(tried.reshape(len(phi), -1), jnp.max(order)).reshape(tried.shape)
    first = jnp.argmax(jnp.all(jnp.abs(pacf) < 1, axis=0), axis=0)
    rate = MARGIN * jnp.asarray(RATES)[first] / length
    factor, damped = _powers(jnp.exp(-rate), len(phi)), uniform < SHARE
    only_undamped = (first > 0) & (jnp.sum(phi / factor, axis=0) >= 1)
    log_q = jnp.where(damped, rate * (order * (order + 1) // 2), only_undamped * np.log(1 - SHARE))
    return jnp.where(damped[None], phi * factor, phi), log_q


def _powers(base: Float[Array, "*batch"], size: int) -> Float[Array, "lag *batch"]:
    return jnp.stack([base**lag for lag in range(1, size + 1)])
