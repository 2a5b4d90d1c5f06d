"""The proposal for a segment's scale, given its form."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.models.robust.priors import log_scale_prior
from erratic.models.robust.proposals.forms import Form
from erratic.models.robust.proposals.ladder import draw_between_knots, knots_between
from erratic.models.robust.proposals.sums import SegmentSums, single_log
from erratic.padded import SINGLE

WIDENING = 1.08
"""Of the regression's variance. A proposal that is too wide costs less than one that is too narrow."""


def draw_scale(sums: SegmentSums, form: Form, uniform: Float[Array, "segment"]) -> tuple[Array, Array, Array]:
    """The log scale and its log density, and the regression's noise that goes with it."""
    variance, length = form.solution.squares / sums.weight, sums.length.astype(SINGLE)
    if not sums.target.use_likelihood:
        knots = knots_between(jnp.full_like(length, -5), jnp.full_like(length, 5))
        return *draw_between_knots(knots, log_scale_prior(knots), uniform), variance
    typical, error = sums.for_most_rows(variance), sums.error
    peak = sums.peak + single_log(typical) / 2
    high = _log_scale(sums, jnp.maximum(peak, single_log(sums.target.observed.floor)) + 4.5 * error)
    knots = knots_between(jnp.maximum(_log_scale(sums, peak - 3.7 * error), high - 8), high)
    g = to_rung_scale(sums, knots)
    # Integrating a coefficient out gives back one observation's worth of the scale.
    returned = (form.order + form.trend).astype(SINGLE) * jnp.minimum(1 / (error**2 * length), 1)
    log_height = (returned - length)[None] * (g - peak[None]) - length[None] * misfit_at(sums, g, typical)
    log_scale, log_q = draw_between_knots(knots, log_height + log_scale_prior(knots), uniform)
    departure = (to_rung_scale(sums, log_scale) - peak) * jnp.minimum(1, jax.lax.rsqrt(error**2 * length))
    return log_scale, log_q, WIDENING * variance * jnp.exp(2 * jnp.clip(departure, -3, 6))


def misfit_at(
    sums: SegmentSums, g: Float[Array, "point segment"], variance: Array
) -> Float[Array, "point segment"]:
    """For residuals that are the pilot's times the root of `variance`."""
    return jnp.exp(jnp.minimum(sums.ladder.at(g - single_log(variance)[None] / 2)[0], 30))


def to_rung_scale(sums: SegmentSums, log_scale: Array) -> Array:
    """g, the log of the root of h's constant part."""
    own, floor = (
        single_log(sums.target.tables.own_share) / 2 + log_scale.astype(SINGLE),
        single_log(sums.target.observed.floor),
    )
    return jnp.maximum(own, floor) + jnp.log(1 + jnp.exp(-2 * jnp.abs(own - floor))) / 2


def _log_scale(sums: SegmentSums, g: Array) -> Array:
    share = jnp.maximum(-jnp.expm1(2 * (single_log(sums.target.observed.floor) - g)), 1e-30)
    return g + (jnp.log(share) - single_log(sums.target.tables.own_share)) / 2
