"""The prior on a segment's parameters. A plain one, white and with no level, is the likeliest."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int
from scipy.special import betaln, gammaln, zeta

P_WHITE = 0.6
"""The other orders share the rest as 1/order³."""
OBSERVATIONS_A_LAG = 8
P_TREND = np.array([0.7, 0.2, 0.1])
"""Of no level, a level, and a level with a slope."""
LEVEL_WIDTH, RISE_WIDTH = 1.0, 2.0
"""In spreads: the standard deviation of a level, and of a slope times its segment's length."""
SCALE_WIDTH, SCALE_FREEDOM = 0.8, 4
"""The log scale is Student."""


def _order_weights(max_order: int) -> tuple[Float[np.ndarray, "order"], Float[np.ndarray, "order"]]:
    weight = np.r_[P_WHITE, (1 - P_WHITE) / zeta(3) / np.arange(1, max_order + 1) ** 3]
    return weight, np.cumsum(weight)


def _log_volumes(max_order: int) -> Float[np.ndarray, "order"]:
    """Of the coefficients of stationary autoregressions (Jones 1987)."""
    lag = np.arange(1, max_order + 1)
    return np.r_[0.0, np.cumsum(lag * np.log(2) + betaln((lag + 1) // 2, lag // 2 + 1))]


def log_order_prior(
    order: Int[ArrayLike, "option #segment"], length: Int[Array, "segment"], max_order: int
) -> Float[Array, "option segment"]:
    """Each order's probability, spread evenly over its stationary coefficients."""
    weight, total = _order_weights(max_order)
    highest = jnp.minimum(length // OBSERVATIONS_A_LAG, max_order)[None]
    log_density = np.log(weight) - _log_volumes(max_order)
    value = jnp.asarray(log_density).at[order].get(mode="clip") - jnp.asarray(np.log(total)).at[highest].get(
        mode="clip"
    )
    return jnp.where(order <= highest, value, -jnp.inf)


def log_scale_prior(log_scale: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    nu = SCALE_FREEDOM
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(np.sqrt(nu * np.pi) * SCALE_WIDTH)
    return float(constant) - (nu + 1) / 2 * jnp.log(1 + (log_scale / SCALE_WIDTH) ** 2 / nu)


def trend_variances(spread: Float[Array, ""], length: Int[Array, "*batch"]) -> tuple[Array, Array]:
    """Of the level and of the slope."""
    return (LEVEL_WIDTH * spread) ** 2, (RISE_WIDTH * spread / length) ** 2


def log_segment_prior(
    spread: Float[Array, ""],
    max_order: int,
    length: Int[Array, "segment"],
    order: Int[Array, "segment"],
    trend: Int[Array, "segment"],
    log_scale: Float[Array, "segment"],
    level: Float[Array, "segment"],
    slope: Float[Array, "segment"],
) -> Float[Array, "segment"]:
    """A density over the autoregression's coefficients, which must be stationary, and the rest as given."""
    value = log_order_prior(order[None], length, max_order)[0]
    value += jnp.asarray(np.log(P_TREND))[trend] + log_scale_prior(log_scale)
    for least, x, variance in zip((1, 2), (level, slope), trend_variances(spread, length), strict=True):
        value -= jnp.where(trend >= least, 0.5 * (x**2 / variance + jnp.log(2 * np.pi * variance)), 0.0)
    return value
