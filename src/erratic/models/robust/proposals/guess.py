"""A segment's likelihood at given parameters, guessed at a cost that ignores its length."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from erratic.models.robust.proposals.coefficients import line_moments
from erratic.models.robust.proposals.forms import Form
from erratic.models.robust.proposals.regression import ONE, RESPONSE, TIME
from erratic.models.robust.proposals.scales import misfit_at, to_rung_scale
from erratic.models.robust.proposals.sums import SegmentSums, single_log


def guess_likelihood(
    sums: SegmentSums, form: Form, log_scale: Array, phi: Array, xi: Array, level: Array, slope: Array
) -> Float[Array, "segment"]:
    reversion, delay = line_moments(phi)
    c, d = reversion * level + delay * slope, reversion * slope
    left, beside = form.left, sums.factored.beside
    gap = xi - beside[:, RESPONSE] + beside[:, ONE] * c[None] + beside[:, TIME] * d[None]
    squares = jnp.sum(sums.included(form.order) * gap**2, axis=0) + left[RESPONSE, RESPONSE]
    squares += c * (c * left[ONE, ONE] + 2 * d * left[ONE, TIME] - 2 * left[ONE, RESPONSE])
    squares += d * (d * left[TIME, TIME] - 2 * left[TIME, RESPONSE])
    variance = sums.for_most_rows(jnp.maximum(squares, 1e-12) / sums.weight)
    # The ladder has the residuals' size right. The weights make a change in it count for more.
    change = single_log(jnp.maximum(variance, sums.least_variance) / jnp.maximum(1, sums.least_variance))
    g = to_rung_scale(sums, log_scale)
    mean = sums.target.tables.constant - g - misfit_at(sums, g[None], variance)[0]
    return sums.length * mean - (sums.weight - sums.length) / 2 * change
