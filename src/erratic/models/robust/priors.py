"""The prior on a segment's parameters. A plain one, white and with no level, is the likeliest."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import betaln, zeta

from erratic.models.student import log_student4
from erratic.padded import rows_at

P_WHITE = 0.6
"""The other orders share the rest as 1/order³."""
OBSERVATIONS_PER_LAG = 8
P_TREND = np.array([0.7, 0.2, 0.1])
"""Of no level, a level, and a level with a slope."""
LEVEL_WIDTH, RISE_WIDTH = 1.0, 2.0
"""In spreads: the standard deviation of a level, and of a slope times its segment's duration."""
SCALE_WIDTH = 0.8
"""The log scale is Student, with four degrees of freedom."""


def _order_weights(max_order: int) -> tuple[Float[np.ndarray, "order"], Float[np.ndarray, "order"]]:
    weight = np.r_[P_WHITE, (1 - P_WHITE) / zeta(3) / np.arange(1, max_order + 1) ** 3]
    return weight, np.cumsum(weight)


def _log_volumes(max_order: int) -> Float[np.ndarray, "order"]:
    """Of the coefficients of stationary autoregressions (Jones 1987)."""
    lag = np.arange(1, max_order + 1)
    return np.r_[0.0, np.cumsum(lag * np.log(2) + betaln((lag + 1) // 2, lag // 2 + 1))]


def log_order_density(max_order: int) -> Float[np.ndarray, "order"]:
    """Up to a constant that depends on the segment's length."""
    return np.log(_order_weights(max_order)[0]) - _log_volumes(max_order)


def log_form_prior(
    max_order: int, length: Int[Array, "segment"], order: Int[Array, "segment"], trend: Int[Array, "segment"]
) -> Float[Array, "segment"]:
    """The probability of each order and kind of line, spread evenly over the stationary coefficients."""
    highest = jnp.minimum(length // OBSERVATIONS_PER_LAG, max_order)
    value = rows_at(log_order_density(max_order), order) - rows_at(
        np.log(_order_weights(max_order)[1]), highest
    )
    return jnp.where(order <= highest, value + rows_at(np.log(P_TREND), trend), -jnp.inf)


def line_widths(
    spread: Float[Array, ""], duration: Float[Array, "*batch"], trend: Int[Array | np.ndarray, "*batch"]
) -> tuple[Array, Array]:
    """The standard deviations of the level and of the slope; 0 for one that the segment lacks."""
    return LEVEL_WIDTH * spread * (trend > 0), RISE_WIDTH * spread / duration * (trend > 1)


def log_parameter_prior(
    widths: tuple[Array, Array],
    log_scale: Float[Array, "segment"],
    level: Float[Array, "segment"],
    slope: Float[Array, "segment"],
) -> Float[Array, "segment"]:
    value, variances = log_student4(log_scale / SCALE_WIDTH), jnp.asarray(SCALE_WIDTH**2)
    for x, width in zip((level, slope), widths, strict=True):
        value -= jnp.where(width > 0, 0.5 * (x / width) ** 2, 0.0)
        variances *= jnp.where(width > 0, 2 * np.pi * width**2, 1.0)
    return value - 0.5 * jnp.log(variances)
