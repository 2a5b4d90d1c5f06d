"""The proposal for a segment's autoregression, and then for its line."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.models.robust.proposals import regression
from erratic.models.robust.proposals.forms import Form
from erratic.models.robust.proposals.regression import ABSENT, ONE, RESPONSE, TIME, Pair
from erratic.models.robust.proposals.sums import SegmentSums, single_log
from erratic.padded import SINGLE

FARTHEST_TAIL = -3.0
"""In standard errors. A Gaussian that lies further outside is moved in before it is cut off."""


def draw_coefficients(
    sums: SegmentSums,
    form: Form,
    variance: Array,
    normal: Float[Array, "lag+2 segment"],
    uniform: Float[Array, "segment"],
) -> tuple[Float[Array, "lag segment"], Float[Array, "lag segment"], Array]:
    """φ, ξ and the log density: Gaussian with the trend integrated out, and cut off at Σφ = 1."""
    left, solution, sd = form.left, form.solution, jnp.sqrt(variance)
    included = sums.included(form.order)
    one, time, response, border = (included * sums.factored.beside[:, column] for column in range(4))

    def through_trend(pair: tuple[Array, Array]) -> Float[Array, "lag segment"]:
        return one * pair[0][None] + time * pair[1][None]

    def onto_trend(x: Float[Array, "lag segment"]) -> tuple[Array, Array]:
        return jnp.sum(one * x, axis=0), jnp.sum(time * x, axis=0)

    # ξ has covariance I + B Λ⁻¹ Bᵀ, with B the lags' products with the trend.
    zero = jnp.zeros_like(sd)
    noise = included * normal[2:] + through_trend(solution.trend.solve((zero, zero), (normal[0], normal[1])))
    along = border + through_trend(solution.trend.solve(onto_trend(border)))
    error = jnp.sqrt(jnp.sum(border * along, axis=0) + 1e-60)
    margin = solution.reversion / (sd * error)
    kept = jnp.maximum(margin, FARTHEST_TAIL)
    mass = 0.5 * jax.lax.erfc(-jnp.minimum(kept, 9).astype(SINGLE) * 0.5**0.5)
    wanted = 2**0.5 * jax.lax.erf_inv(2 * uniform * mass - 1)
    noise += along * ((wanted - jnp.sum(border * noise, axis=0) / error) / error)[None]
    mean = response - through_trend(solution.trend.solve((left[ONE, RESPONSE], left[TIME, RESPONSE])))
    xi = mean + sd[None] * (noise - along * ((kept - margin) / error)[None])

    # Woodbury gives its inverse and its determinant from Λ + BᵀB.
    cross = [jnp.sum(a * b, axis=0) for a, b in ((one, one), (one, time), (time, time))]
    first, ratio, second = solution.trend
    whole = Pair.of(first + cross[0], first * ratio + cross[1], first * ratio**2 + cross[2], (zero, second))
    distance = jnp.sum(noise**2, axis=0) - whole.inner(onto_trend(noise), onto_trend(noise))
    pivots = jnp.where(included, jnp.diagonal(sums.factored.root).T / (sd[None] * (2 * np.pi) ** 0.5), 1.0)
    spreading = (whole.first / first) * (whole.second / second)
    log_q = jnp.sum(single_log(pivots), axis=0) - 0.5 * (distance + single_log(spreading * mass**2))
    return regression.back_substitute(sums.factored.root, xi, jnp.max(form.order)), xi, log_q


def draw_trend(
    sums: SegmentSums,
    form: Form,
    variance: Array,
    phi: Float[Array, "lag segment"],
    pacf: Float[Array, "lag segment"],
    normal: Float[Array, "2 segment"],
) -> tuple[Array, Array, Array]:
    """The level, the slope and their log density. Given φ they are linear, with Gaussian priors."""
    products, (reversion, delay) = sums.factored.products, line_moments(phi)
    lagged = jnp.sum(sums.factored.lag_products * phi[:, None], axis=0)
    one, time = ((products[column, RESPONSE] - lagged[column]) / variance for column in (ONE, TIME))
    a, b, c = (products[key] / variance for key in ((ONE, ONE), (ONE, TIME), (TIME, TIME)))
    # Near a unit root, the series' first value says as much about the line as all the others do.
    first = sums.is_first * (form.order > 0) * a / sums.length * jnp.abs(jnp.prod(1 - pacf**2, axis=0))
    lever, value = (1 - sums.length) / 2, sums.target.observed.values[sums.target.max_order]
    present = form.trend > 0, form.trend > 1
    ridge = [jnp.where(used, 1 / own, ABSENT) for used, own in zip(present, sums.variances, strict=True)]
    precision = Pair.of(
        reversion**2 * a + first,
        reversion * (delay * a + reversion * b) + first * lever,
        delay**2 * a + 2 * delay * reversion * b + reversion**2 * c + first * lever**2,
        (ridge[0], ridge[1]),
    )
    pull = reversion * one + first * value, delay * one + reversion * time + first * lever * value
    level, slope = precision.solve(pull, (normal[0], normal[1]))
    log_q = sum(
        jnp.where(used, 0.5 * (single_log(pivot / (2 * np.pi)) - z**2), 0.0)
        for used, pivot, z in zip(present, (precision.first, precision.second), normal, strict=True)
    )
    return jnp.where(present[0], level, 0.0), jnp.where(present[1], slope, 0.0), log_q  # type: ignore[return-value]


def line_moments(phi: Float[Array, "lag segment"]) -> tuple[Array, Array]:
    """1 − Σφ and Σkφ: a line μ + βt leaves (1 − Σφ)(μ + βt) + βΣkφ in the regression."""
    return 1 - jnp.sum(phi, axis=0), jnp.sum(np.arange(1, len(phi) + 1)[:, None] * phi, axis=0)
