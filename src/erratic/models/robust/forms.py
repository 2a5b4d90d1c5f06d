"""The evidence of each form of a segment, its order and kind of line, from two regressions.

A run of outliers can pass for autocorrelation, so white forms get weights of their own. As δ nears 0 the data
stop speaking of the line, and the posterior is a funnel that ends at the unit root. So δ is integrated on a
grid. Given δ, and κ at its estimate, the rest is Gaussian.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.models.pieces import Spans
from erratic.models.robust import priors
from erratic.models.robust.likelihood import PACF, Noise, Observed, filter_and_opening
from erratic.models.robust.line import Line
from erratic.models.robust.regression import LAST, NOW, ONE, TIME, Regression, orthonormalise, regress
from erratic.padded import SINGLE, barrier, rough_log, short_sum, slots

MIN_SHARE, SURE_LENGTH, FLATTENING = 2e-4, 200, 0.7
"""Each form and cell of δ gets this share of the draws. A form's halves at an order × length of 200, since a
high order slows a whole batch. The power flattens δ's cells, as least squares' tails are too light."""
SUBSET_FITS = 40
"""Under heavy tails, k coefficients can fit part of n observations closely. The variance of log h is widened
by this times k / (ν n), which doubles it for 3 coefficients, 40 observations and ν = 3."""
BULK_WIDTH, BULK_CELLS = 3.75, 9
"""δ has even cells within this many standard errors of its estimate, and one from there to its limit."""
EDGES = np.array([(0, 0, 0), *((5.0**k, 0, 0) for k in range(-6, 0)), (0, 0, 1)])
EDGES = np.insert(EDGES, -1, np.linspace((1, 0, 0), (0, 1, 0), BULK_CELLS + 1), axis=0)
"""As weights of the bulk's two ends and the limit. Lower cells shrink by fifths to the unit root."""


class Fits(NamedTuple):
    """Forms are numbered 3 · order + kind of line."""

    cumulative: Float[Array, "entry form"]
    """The forms' evidences, added up."""
    forms: Float[Array, "entry form number"]
    """The bulk's ends, κ, h and its information, ψ's log volume, and the line's sums less the lags'."""
    deltas: Float[Array, "entry form edge"]
    """δ's distribution function, not normalised."""
    regressions: Float[Array, "entry 2 number"]
    """White or not: the middle, duration, power, reaction, log memory, variance, its E, the line's sums."""
    lags: Float[Array, "entry lag number"]
    """Each lagged difference, made orthonormal: its products with the four columns, and its ψ."""


def fit_segments(observed: Observed, noise: Noise, spans: Spans, guess: Array) -> Fits:
    each, max_order = noise.at(spans.chain), guess[:, PACF].shape[1]
    first, _ = filter_and_opening(observed, each, spans, guess)
    white, estimate = regress(observed, noise, spans, first, 0, jnp.zeros(len(first)))
    lagged, _ = regress(observed, noise, spans, first, max_order, estimate.coefficients[TIME])
    products, weights = orthonormalise(lagged.gram, LAST + 1, max_order + 2)
    own, has_lag = np.array([ONE, TIME, LAST, NOW]), np.tri(max_order + 1, max_order, -2)
    loads, psi, gram = products[:, own], weights[:, LAST + 1 :], lagged.gram[own][:, own]

    def integrate(order: Array, explained: Array, *totals: Array) -> tuple[Array, ...]:
        fit = jax.tree.map(partial(jnp.where, order > 0), lagged._replace(gram=gram - explained), white)
        return _integrate(observed, each, spans, fit, order, *totals)

    log_widths = jnp.log(np.sqrt(2 * np.pi) * jnp.diagonal(psi).T + 1e-300)
    by_lag = loads[:, :, None] * loads[:, None], loads * psi.sum(axis=1)[:, None], log_widths
    by_order = slots(max_order + 1)[0], *(jnp.tensordot(has_lag, x, axes=1) for x in by_lag)
    tables = jax.lax.map(lambda inputs: integrate(*inputs), by_order)
    scores, forms, deltas = (jnp.moveaxis(x.reshape(-1, *x.shape[2:]), 1, 0) for x in tables)
    scores += (priors.log_order_density(max_order)[:, None] + np.log(priors.P_TREND)).ravel()
    extent = [*observed.middle_and_duration(spans), observed.typical_power(spans)]
    extent += [each.reaction, each.log_memory]
    both = [[*extent, x.variance, x.recent, *x.gram[0, own], *x.gram[1, own]] for x in (white, lagged)]
    rest = (jnp.moveaxis(x, -1, 0) for x in (jnp.array(both), jnp.hstack([loads, psi])))
    return Fits(_chances(scores, spans.length, each.nu), forms, deltas, *rest)


def _chances(scores: Float[Array, "segment form"], length: Array, nu: Array) -> Float[Array, "segment edge"]:
    """A slightly longer segment may have one more lag, and a shorter one must still find its lower orders."""
    allowed = (order := slots(scores.shape[1]) // 3) <= length[:, None] // priors.OBSERVATIONS_PER_LAG + 1
    scores = jnp.where(allowed & jnp.isfinite(scores), scores, -1e30)
    # Weights favour the form that they came from, the more so the heavier the tails. Tempering undoes that.
    chance = jnp.exp((1 - 0.5 / nu[:, None]) * (scores - scores.max(axis=1, keepdims=True)).clip(min=-300))
    best_so_far = jax.lax.cummax(jnp.maximum(chance, jnp.max(chance[:, :3], axis=1, keepdims=True)), axis=1)
    floor = MIN_SHARE * best_so_far / (1 + order * length[:, None] / SURE_LENGTH)
    return jnp.pad(jnp.cumsum(chance + floor, axis=1), ((0, 0), (1, 0))).astype(SINGLE)


def _integrate(
    observed: Observed, noise: Noise, spans: Spans, fit: Regression, order: Array, *of_lags: Array
) -> tuple[Float[Array, "trend segment"], Float[Array, "trend segment number"], Array]:
    """Over δ, the line and the scale: the log evidence, and the rows of `Fits.forms` and `Fits.deltas`."""
    (psi, log_volume), trend, gram = of_lags, np.arange(3)[:, None], fit.gram
    sums, least = [*gram[ONE], *gram[TIME]], (observed.floor**2 + noise.reaction * fit.recent) / fit.variance

    def kappa_at(delta: Array, c: Array, d: Array) -> Array:
        """`psi` has Σψ in the regression of each column on the lags."""
        return (1 - delta) * (1 + psi[LAST]) - psi[NOW] + c * psi[ONE] + d * psi[TIME]

    low, centre, high = _bulk(fit, least, order, trend)
    middle, duration = observed.middle_and_duration(spans)
    widths = barrier(priors.line_widths(observed.spread, duration, trend))
    a, b, c = centre * widths[0], widths[1], centre * widths[1]  # at κ = 1, for a first line
    line = Line.regressed((a, b, c), sums, centre, 1)
    kappa = kappa_at(centre, a * line.level + b * line.slope, c * line.slope)
    low, high, kappa = barrier((low, high, jnp.where(jnp.abs(kappa) * fit.size > 1, kappa, 1 / fit.size)))
    edges = sum(map(jnp.multiply, EDGES.T[..., None, None], (low, high, 1 << order)), jnp.zeros(()))
    delta, width = barrier((jnp.where(order > 0, (edges[1:] + edges[:-1]) / 2, 1.0), jnp.diff(edges, axis=0)))
    a, b, c, rho = delta * widths[0], kappa * widths[1], delta * widths[1], 1 - delta
    line = barrier(Line.regressed((a, b, c), sums, delta, 1))
    squares = gram[NOW, NOW] + rho * (rho * gram[LAST, LAST] - 2 * gram[LAST, NOW]) - line.squares(0, 0)
    squares = barrier((squares - (penalty := line.level**2 + line.slope**2)).clip(0))
    variance = jnp.maximum(squares / fit.size, least)
    log_variance, log_determinant = barrier((rough_log(variance), rough_log(line.determinant)))
    deviance = barrier(fit.size * log_variance + squares / variance + penalty + log_determinant)

    def opening() -> Array:
        """The series' first observation has the stationary variance, which is huge near the unit root."""
        reversion = jnp.abs(kappa_at(delta, a * line.level + b * line.slope, c * line.slope))
        stationary = fit.variance / (2 * delta * reversion.clip(jnp.maximum(delta, 1 / fit.size)))
        _, total, misfit = line.observe(observed.first, widths[0], -middle * widths[1], stationary, noise.nu)
        terms = rough_log(total / fit.variance) + (noise.nu + 1) * rough_log(misfit)
        return jnp.where(spans.start == 0, terms, 0.0)

    deviance += jax.lax.cond(jnp.any(spans.start == 0) & (order > 0), opening, lambda: 0 * deviance)
    log_mass = barrier(jnp.where((width > 0) & (deviance < 1e30), -deviance / 2, -1e30))
    top = barrier(reduce(jnp.maximum, [*log_mass]))
    total = short_sum(mass := barrier(jnp.exp((log_mass - top).astype(SINGLE)) * width.clip(min=0)))
    shares = jnp.exp(FLATTENING * jnp.log(barrier((mass / total).astype(SINGLE)))) + MIN_SHARE
    cdf = jnp.tensordot(shares, np.tri(len(mass) + 1, len(mass), -1, SINGLE), axes=(0, 1))
    degrees_of_freedom = jnp.maximum(fit.size - (order + trend), 0.2 * fit.size)
    estimate = fit.variance * short_sum(mass * squares) / (total * degrees_of_freedom)
    information = fit.information / (1 + SUBSET_FITS * (order + trend) / (noise.nu * fit.size))
    numbers = jnp.stack(jnp.broadcast_arrays(low, high, kappa, estimate, information, log_volume, *sums), -1)
    log_evidence = fit.log_height + log_volume + top + jnp.log(total)
    return log_evidence, jnp.nan_to_num(numbers.astype(SINGLE)), jnp.nan_to_num(cdf)


def _bulk(fit: Regression, least: Array, order: Array, trend: np.ndarray) -> tuple[Array, Array, Array]:
    """Its ends and centre, from least squares. In the stationary region, δ lies between 0 and 2 ** order."""
    gram, limit = fit.gram[:, :, None], 1 << order
    for column in (ONE, TIME):
        gram = gram - (trend > column) * gram[:, column, None] * (gram[None, column] / gram[column, column])
    rho = gram[LAST, NOW] / gram[LAST, LAST]
    variance = jnp.maximum((gram[NOW, NOW] - rho * gram[LAST, NOW]) / fit.size, least)
    reach = jnp.fmin(BULK_WIDTH * jnp.sqrt(variance / gram[LAST, LAST]), limit)
    centre = jnp.clip(jnp.nan_to_num(1 - rho), 0, limit)
    high = jnp.minimum(centre + reach, limit).astype(SINGLE)
    return jnp.maximum(centre - reach, high / (BULK_CELLS + 1)).astype(SINGLE), centre, high
