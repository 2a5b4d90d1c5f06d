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
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, Int

from erratic.models.pieces import Spans
from erratic.models.robust import priors
from erratic.models.robust.likelihood import PACF, Noise, Observed, filter_and_opening
from erratic.models.robust.line import Line
from erratic.models.robust.priors import OBSERVATIONS_PER_LAG
from erratic.models.robust.regression import LAST, NOW, ONE, TIME, Regression, regress
from erratic.padded import SINGLE, barrier, on_matrices, rough_log, short_sum, slots

MIN_SHARE = 2e-4
"""Of the draws, for each form and each cell of δ. All of them together waste about 1%."""
SUBSET_FITS = 40
"""Under heavy tails, k coefficients can fit part of n observations closely. The variance of log h is widened
by this times k / (ν n), which doubles it for 3 coefficients, 40 observations and ν = 3."""
BULK_WIDTH, BULK_CELLS = 4.0, 12
"""δ has even cells within this many standard errors of its estimate, and one from there to its limit."""
EDGES = np.array([(0, 0, 0), *((3.0**k, 0, 0) for k in range(-9, 0)), (0, 0, 1)])
EDGES = np.insert(EDGES, -1, np.linspace((1, 0, 0), (0, 1, 0), BULK_CELLS + 1), axis=0)
"""As weights of the bulk's two ends and the limit. Lower cells shrink by thirds to the unit root."""

Tables = tuple[
    Float[Array, "trend segment"], Float[Array, "trend segment k"], Float[Array, "trend segment edge"]
]
"""For one order: the log evidence less ψ's volume, and the rows of `Fits.forms` and `Fits.deltas`."""


class Fits(NamedTuple):
    """Forms are numbered 3 · order + kind of line."""

    cumulative: Float[Array, "entry form"]
    """The forms' evidences, added up."""
    forms: Float[Array, "entry form number"]
    """The bulk's ends, κ, the estimate of h and its information, and `line_sums` less the lags'."""
    deltas: Float[Array, "entry form edge"]
    """δ's distribution function, not normalised."""
    log_volume: Float[Array, "entry order"]
    """Of ψ's Gaussian posterior."""
    regressions: Float[Array, "entry 2 number"]
    """For white forms and the others: the middle, the duration, the variance, its E, and `line_sums`."""
    lags: Float[Array, "entry lag number"]
    """For each lagged difference, made orthonormal to those before: its products with the four columns,
    and the ψ that it stands for."""


def line_sums(gram: Float[Array, "4 4 ..."]) -> list[Array]:
    return [gram[ONE, ONE], gram[ONE, TIME], gram[TIME, TIME], *gram[:2, NOW], *gram[:2, LAST]]


def at_delta(sums: list[Array], delta: Array) -> tuple[Array, ...]:
    return *sums[:3], sums[3] - (1 - delta) * sums[5], sums[4] - (1 - delta) * sums[6]


def fit_segments(
    observed: Observed, noise: Noise, spans: Spans, guess: Float[Array, "segment parameter"]
) -> Fits:
    each, max_order = noise.at(spans.chain), guess[:, PACF].shape[1]
    first, _ = filter_and_opening(observed, each, spans, guess)
    white = regress(observed, noise, spans, first, 0, jnp.zeros(len(first)))
    slope = Line(*(white.gram[:, i, j] for i, j in ((0, 0), (0, 1), (1, 1), (0, NOW), (1, NOW)))).mean[1]
    lagged = regress(observed, noise, spans, first, max_order, jnp.nan_to_num(slope))
    own, lags = np.array([ONE, TIME, LAST, max_order + 2]), slice(LAST + 1, NOW)
    root = on_matrices(jnp.linalg.cholesky, lagged.gram[:, lags, lags])
    sides = lagged.gram[:, lags][..., own], jnp.broadcast_to(np.eye(max_order - 1), root.shape)
    rows = on_matrices(partial(solve_triangular, lower=True), root, jnp.concatenate(sides, axis=2))
    loads, unmix = jnp.split(jnp.moveaxis(rows, 0, -1), [4], axis=1)
    # A white regression lacks xₜ₋₁, so xₜ stands in for it, and is multiplied by 0.
    white = white._replace(gram=white.gram.T[np.ix_([0, 1, 2, 2], [0, 1, 2, 2])])
    lagged = lagged._replace(gram=(gram := lagged.gram.T[np.ix_(own, own)]))
    scatter = (gram[NOW, NOW] - sum(gram[k, NOW] ** 2 / gram[k, k] for k in (ONE, TIME))) / gram[ONE, ONE]
    has_lag, highest = np.tri(max_order + 1, max_order - 1, -2), spans.length // OBSERVATIONS_PER_LAG + 1
    by_order = partial(jnp.tensordot, has_lag, axes=1)

    def integrate(last: Tables, inputs: tuple[Array, Array, Array]) -> tuple[Tables, Tables]:
        """An order that none of these segments may have repeats the last, for longer ones nearby."""
        order, explained, lag_total = inputs
        fit = jax.tree.map(partial(jnp.where, order > 0), lagged._replace(gram=gram - explained), white)
        work = partial(_integrate, observed, each, spans, fit, order, lag_total, scatter)
        return (tables := jax.lax.cond(order <= jnp.max(highest), work, lambda: last)), tables

    zeros = partial(jnp.zeros, dtype=SINGLE)
    blank = jnp.zeros((3, len(root))), zeros((3, len(root), 12)), zeros((3, len(root), len(EDGES)))
    totals = by_order(loads[:, :, None] * loads[:, None]), by_order(loads * unmix.sum(axis=1)[:, None])
    with jax.numpy_rank_promotion("allow"):
        log_evidence, *tables = jax.lax.scan(integrate, blank, (slots(max_order + 1)[0], *totals))[1]
        log_volume = by_order(jnp.log(np.sqrt(2 * np.pi) * jnp.diagonal(unmix).T)).T
        log_prior = priors.log_order_density(max_order)[:, None] + np.log(priors.P_TREND)
        scores = jnp.moveaxis(log_evidence, 2, 0) + log_volume[..., None] + log_prior
    chances, extent = (
        _chances(scores.reshape(len(root), -1), highest, each.nu),
        observed.middle_and_duration(spans),
    )
    forms, deltas = (jnp.moveaxis(x, 2, 0).reshape(*chances.shape, -1) for x in tables)
    both = jnp.array([[*extent, x.variance, x.recent, *line_sums(x.gram)] for x in (white, lagged)])
    cumulative = jnp.pad(jnp.cumsum(chances, axis=1), ((0, 0), (1, 0)))
    rows = jnp.pad(jnp.nan_to_num(rows), ((0, 0), (0, 1), (0, 1)))
    return Fits(cumulative, forms, deltas, jnp.nan_to_num(log_volume), jnp.moveaxis(both, -1, 0), rows)


def _chances(scores: Float[Array, "segment form"], highest: Array, nu: Array) -> Float[Array, "segment form"]:
    """A slightly longer segment may have one more lag, and a shorter one must still find its lower orders."""
    allowed = jnp.isfinite(scores) & (slots(scores.shape[1]) // 3 <= highest[:, None])
    scores = jnp.where(allowed, scores, -1e30)
    # Weights favour the form that they came from, the more so the heavier the tails. Tempering undoes that.
    chance = jnp.exp((1 - 1 / nu[:, None]) * (scores - jnp.max(scores, axis=1, keepdims=True)).clip(min=-300))
    best_so_far = jax.lax.cummax(jnp.maximum(chance, jnp.max(chance[:, :3], axis=1, keepdims=True)), axis=1)
    return chance + MIN_SHARE * best_so_far


def _integrate(
    observed: Observed,
    noise: Noise,
    spans: Spans,
    fit: Regression,
    order: Int[Array, ""],
    lag_total: Float[Array, "4 segment"],
    scatter: Float[Array, "segment"],
) -> Tables:
    """Over δ, the line and the scale. `lag_total` is Σψ in the regression of each column on the lags."""
    trend = np.arange(3)[:, None]
    least, sums = (observed.floor**2 + noise.reaction * fit.recent) / fit.variance, line_sums(fit.gram)

    def kappa_at(delta: Array, c: Array, d: Array) -> Array:
        return (1 - delta) * (1 + lag_total[LAST]) - lag_total[NOW] + c * lag_total[ONE] + d * lag_total[TIME]

    low, centre, high = _bulk(fit, least, order, trend)
    kappa = kappa_at(centre, *Line(*at_delta(sums, centre)).mean)
    low, high, kappa = barrier((low, high, jnp.where(jnp.abs(kappa) * fit.size > 1, kappa, 1 / fit.size)))
    weights = EDGES.T[..., None, None]
    edges = weights[0] * low + weights[1] * high + weights[2] * (1 << order)
    delta, width = jnp.where(order > 0, (edges[1:] + edges[:-1]) / 2, 1.0), jnp.diff(edges, axis=0)

    middle, duration = observed.middle_and_duration(spans)
    widths, rho, gram = priors.line_widths(observed.spread, duration, trend), 1 - delta, fit.gram
    a, b, c = delta * widths[0], kappa * widths[1], delta * widths[1]
    line = Line.regressed((a, b, c), at_delta(sums, delta), 1.0)
    level, slope = barrier(line.mean)
    explained = level * (line.level_gradient + level) + slope * (line.slope_gradient + slope)
    squares = gram[NOW, NOW] + rho * (rho * gram[LAST, LAST] - 2 * gram[LAST, NOW])
    squares = barrier((squares - explained).clip(0))
    variance = jnp.maximum(squares / fit.size, least)
    deviance = barrier(fit.size * rough_log(variance) + squares / variance + level**2 + slope**2)

    opens = (spans.start == 0) & (order > 0)

    def opening() -> Array:
        """The series' first observation has the stationary variance, which is huge near the unit root."""
        reversion = jnp.abs(kappa_at(delta, a * level + b * slope, c * slope))
        stationary = fit.variance / (2 * delta * reversion.clip(jnp.maximum(delta, 1 / fit.size)))
        design = widths[0], -middle * widths[1]
        _, total, misfit = line.observe(observed.first, design, jnp.maximum(stationary, scatter), noise.nu)
        return jnp.where(opens, rough_log(total / fit.variance) + (noise.nu + 1) * rough_log(misfit), 0.0)

    deviance += 2 * rough_log(barrier(jnp.sqrt(line.determinant)))
    deviance += jax.lax.cond(jnp.any(opens), opening, lambda: 0 * deviance)

    log_mass = barrier(jnp.where((width > 0) & (deviance < 1e30), -deviance / 2, -1e30))
    top = barrier(reduce(jnp.maximum, [*log_mass]))
    mass = barrier(jnp.exp((log_mass - top).astype(SINGLE)) * width.clip(min=0))
    total = short_sum(mass)
    shares = barrier((mass / total + MIN_SHARE).astype(SINGLE))
    cdf = jnp.tensordot(shares, np.tri(len(mass) + 1, len(mass), -1, SINGLE), axes=(0, 1))
    degrees_of_freedom = jnp.maximum(fit.size - (order + trend), 0.2 * fit.size)
    estimate = fit.variance * short_sum(mass * squares) / (total * degrees_of_freedom)
    information = fit.information / (1 + SUBSET_FITS * (order + trend) / (noise.nu * fit.size))
    numbers = jnp.stack(jnp.broadcast_arrays(low, high, kappa, estimate, information, *sums), axis=-1)
    return fit.log_height + top + jnp.log(total), jnp.nan_to_num(numbers.astype(SINGLE)), jnp.nan_to_num(cdf)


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
