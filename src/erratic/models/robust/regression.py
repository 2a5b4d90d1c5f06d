"""A segment as a weighted Gaussian regression, by iteratively reweighted least squares.

With δ = 1 − Σφ and κ = Σ k φₖ, the autoregression about a line reads

    xₜ = c + d · (t − middle) + (1 − δ) xₜ₋₁ + Σₖ ψₖ Δxₜ₋ₖ + εₜ,   c = δ · level + κ · slope,   d = δ · slope.

At uneven times, each lag is first moved along a rough slope to where it would have been at even ones.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.models.pieces import WIDTH, Pieces, Spans, sum_over_pieces
from erratic.models.robust.likelihood import BASE, DRIFT, INTERCEPT, ORDER, PHI, Filters, Noise, Observed
from erratic.models.robust.priors import OBSERVATIONS_PER_LAG
from erratic.padded import barrier, log_product, rough_log, row_products, rows_at, short_sum, slots

ONE, TIME, LAST, NOW = 0, 1, 2, -1
"""The columns 1, t − middle, xₜ₋₁ and xₜ. The lagged differences lie between the last two."""
MAX_ROUNDS, CLOSE_ENOUGH, LEFT_OVER = 12, 1.0, 0.025
"""A fit ends when a step gains less than this many nats, and a batch when its fits' mean is left with this.
At the heaviest tails each step goes about half the way."""
TILE = 32
"""Pieces at a time, whose designs then fit into a core's cache."""
LARGEST_REGRESSOR = 1e4
"""In spreads. One larger value would drown the rest of a sum of squares."""
LAG_VARIANCE = 0.25
"""Of each ψ where the data say nothing of it, which gives about the volume of the stationary region. Σψ² is
added, so that it holds back no coefficient that they do speak of."""
ROUNDING = 1e-14
"""Of a sum of squares, added so that no column is a sum of others."""

Sums = tuple[Float[Array, "piece column column"], Float[Array, "piece 7"]]


class Regression(NamedTuple):
    """The log likelihood near its mode, in units that give the innovations a variance of about 1."""

    gram: Float[Array, "column column segment"]
    size: Float[Array, "segment"]
    """The sum of squared errors that goes with that variance."""
    log_height: Float[Array, "segment"]
    """The log likelihood is this, less half the sum of squared errors."""
    variance: Float[Array, "segment"]
    """A mean of h, with each observation weighed by what it tells of the scale."""
    recent: Float[Array, "segment"]
    """The same mean of E."""
    information: Float[Array, "segment"]
    """On the log of `variance`."""


class Estimate(NamedTuple):
    coefficients: Float[Array, "column segment"]
    """Where they are NaN, the series' shocks stand in for the errors."""
    order: Float[Array, "segment"]
    base: Float[Array, "segment"]
    """The constant part of h."""
    lag_squares: Float[Array, "segment"]
    """Σψ² at the highest order."""
    gain: Float[Array, "segment"]
    """In nats: what the step to this estimate promised, or 0 once that is little."""


def regress(
    observed: Observed, noise: Noise, spans: Spans, guess: Filters, lags: int, slope: Array
) -> tuple[Regression, Estimate]:
    """With up to so many lags, starting from the guess if it is of that kind."""
    each, size, zeros = noise.at(spans.chain), max(lags, 1) + 3, jnp.zeros(len(spans.start))
    highest = jnp.clip(spans.length // OBSERVATIONS_PER_LAG, min(lags, 1), lags)
    blank = jnp.zeros((len(zeros), size, size)), jnp.zeros((len(zeros), 7))

    def reweigh(carry: tuple[Regression, Estimate, int]) -> tuple[Regression, Estimate, int]:
        is_active = (old := carry[1]).gain > 0
        active = spans._replace(stop=jnp.where(is_active, spans.stop, spans.start))
        gram, sums = sum_over_pieces(active, partial(_sums, observed, noise, old, slope), blank, TILE)
        fit = _expand(barrier(gram.T), sums.T, each.nu, observed.count_open(spans), old.lag_squares)
        new = _least_squares(fit, old, highest, spans.length, observed.floor**2, each.reaction * fit.recent)
        fit, new = jax.tree.map(partial(jnp.where, is_active), (fit, new), carry[:2])
        return fit, new, carry[2] + 1

    def goes_on(carry: tuple[Regression, Estimate, int]) -> Array:
        return (carry[2] < MAX_ROUNDS) & (jnp.mean(carry[1].gain) > LEFT_OVER)

    # The coefficient of xₜ₋₁ is Σφ, and those of the differences are minus the sums from each lag on.
    onward = jax.lax.cumsum(guess[:, PHI].T, reverse=True)[: size - 3]
    given = jnp.vstack([guess[:, INTERCEPT], guess[:, DRIFT], onward[:1], -onward[1:], zeros])
    guessed: Any = partial(jnp.where, jnp.isfinite(guess[:, BASE]) & ((guess[:, ORDER] > 0) == (lags > 0)))
    base = guessed(guess[:, BASE], observed.typical_power(spans) * each.own_share)
    first = Estimate(guessed(given, np.nan), guessed(guess[:, ORDER], highest), base, zeros, zeros + np.inf)
    return jax.lax.while_loop(goes_on, reweigh, (Regression(blank[0].T, *[zeros] * 5), first, 0))[:2]


def _sums(observed: Observed, noise: Noise, old: Estimate, slope: Array, pieces: Pieces) -> Sums:
    """Each piece's Gram matrix under the Student weights, and the seven sums that `_expand` names."""
    coefficients, order, base, slope = (rows_at(x.T, pieces.segment)[..., None] for x in (*old[:3], slope))
    noise, gain = noise.at(pieces.spans.chain), pieces.windows(observed.gain)
    design = _design(observed, pieces, slope, coefficients.shape[1] - 3)
    error = design[:, NOW] - sum(coefficients[:, k] * design[:, k] for k in range(design.shape[1] - 1))
    error = barrier(jnp.where(jnp.isnan(error), pieces.windows(observed.shocks), error * gain))
    h = base + noise.reaction[:, None] * (recent := noise.recent_in(pieces.spans.chain, pieces.first))
    counts = barrier(pieces.inside & (pieces.time >= order) & (gain > 0))
    spread = barrier(jnp.where(counts, noise.stretch[:, None] * h + error**2, 1.0))
    weight, precision = barrier((counts * (noise.nu[:, None] + 1) / spread, counts / h))
    squares = weight * error**2
    terms = counts.astype(float), precision, precision**2, recent * precision**2, squares, squares * precision
    count, *sums = (barrier(x) @ np.ones(WIDTH) for x in terms)
    log_h, log_spread = (log_product(x) for x in (jnp.where(counts, noise.stretch[:, None] * h, 1.0), spread))
    constant = noise.log_constant + jnp.log(noise.stretch) / 2
    log_likelihood = count * constant + (noise.nu * log_h - (noise.nu + 1) * log_spread) / 2
    gram = row_products(design * barrier(weight * gain**2)[:, None], design)
    return gram, jnp.stack([count, *sums, log_likelihood], axis=1)


def _design(observed: Observed, pieces: Pieces, slope: Array, lags: int) -> Float[Array, "piece column time"]:
    limit, (values, lead) = LARGEST_REGRESSOR * observed.spread, observed.windows(pieces, lags)
    x = jnp.where(pieces.first[:, None] + slots(lags + WIDTH) >= lags, values, observed.first)
    x, lead = barrier(jnp.clip(x, -limit, limit) - slope * lead), lead[:, lags:]
    now, *past = (x[:, lags - lag :][:, :WIDTH] + slope * lead for lag in range(lags + 1))
    line = jnp.ones(now.shape), pieces.time + lead - observed.middle_and_duration(pieces.spans)[0][:, None]
    return barrier(jnp.stack([*line, past[0], *(a - b for a, b in pairwise(past)), now], axis=1))


def _expand(gram: Array, sums: Array, nu: Array, length: Array, lag_squares: Array) -> Regression:
    """The Student log likelihood to second order."""
    count, precision, fisher, recent, squares, score, log_likelihood = sums
    # The weights overstate its curvature in the mean by (ν + 3) / (ν + 1). They also take only ν / (ν + 3) of
    # the Newton step in log h. This takes the rest, within a factor of 2.
    curvature, share, column = (nu + 1) / (nu + 3), nu / (nu + 3), slots(len(gram)).T
    rest = jnp.clip((score / precision) ** (1 / share) * count / (squares + 1e-300), 0.5, 2)
    ridge = ((column > LAST) & (column < len(gram) - 1)) / (LAG_VARIANCE + lag_squares) + 1e-30
    gram = barrier(curvature * gram + np.eye(len(gram))[..., None] * (ridge + ROUNDING * gram))
    size, height = curvature * count / rest, log_likelihood * length / count + curvature * squares / 2
    variance, information = precision / fisher, precision**2 / fisher * share / 2
    return Regression(gram, size, height, variance, recent / fisher, information)


def _least_squares(
    fit: Regression, old: Estimate, highest: Array, length: Array, floor: Array, clustered: Array
) -> Estimate:
    """At the order with the best AIC. h is at least the floor and the part that GARCH gives it."""
    products, weights = orthonormalise(fit.gram, ONE, jnp.max(highest) + 2)
    order, explained, least = slots(len(weights)).T - 1, products[:, NOW], floor + clustered
    variances = fit.variance / fit.size * (fit.gram[NOW, NOW] - jnp.cumsum(explained**2, axis=0))
    # The expansion is right for lower orders and sells higher ones short, so the order is chosen generously.
    aic = fit.size * rough_log(jnp.maximum(variances, least) / fit.variance) + 2 * order
    best = jnp.argmin(jnp.where((highest.clip(max=1) <= order) & (order <= highest), aic, np.inf), 0) - 1.0
    new, fullest = (short_sum((explained * (order <= own))[:, None] * weights) for own in (best, highest))
    h = jnp.maximum(short_sum(variances * (order == best)) / (1 - (best + 2) / length), least)
    step, rise = barrier(new - old.coefficients), jnp.log(h / fit.variance)
    gain = (short_sum(step * short_sum(fit.gram * step[:, None])) + fit.information * rise**2) / 2
    gain = jnp.where(jnp.isnan(step[ONE]), np.inf, jnp.where(gain > CLOSE_ENOUGH, gain, 0.0))
    return Estimate(new, best, floor + (h - least), jnp.sum(fullest[LAST + 1 :] ** 2, axis=0), gain)


def orthonormalise(gram: Array, first: int, stop: Array | int) -> list[Float[Array, "vector column segment"]]:
    """Gram-Schmidt on a range of columns: each vector's products with all of them, and its weights."""
    columns = jnp.hstack([gram, jnp.broadcast_to(np.eye(len(gram))[..., None], gram.shape)])

    def add(column: Array, vectors: Array) -> Array:
        rest = barrier(columns[column] - short_sum(vectors * vectors[:, column, None]))
        return vectors.at[column - first].set(rest * barrier(jnp.nan_to_num(rest[column] ** -0.5, posinf=0)))

    return jnp.split(jax.lax.fori_loop(first, stop, add, jnp.zeros_like(columns[max(first, 1) :])), 2, axis=1)
