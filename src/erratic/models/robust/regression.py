"""A segment as a weighted Gaussian regression, by iteratively reweighted least squares.

With δ = 1 − Σφ and κ = Σ k φₖ, the autoregression about a line reads

    xₜ = c + d · (t − middle) + (1 − δ) xₜ₋₁ + Σₖ ψₖ Δxₜ₋ₖ + εₜ,   c = δ · level + κ · slope,   d = δ · slope.

At uneven times, each lag is first moved along a rough slope to where it would have been at even ones.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int

from erratic.models.pieces import WIDTH, Pieces, Spans, sum_over_pieces
from erratic.models.robust.likelihood import BASE, DRIFT, INTERCEPT, ORDER, PHI, Filters, Noise, Observed
from erratic.models.robust.priors import OBSERVATIONS_PER_LAG
from erratic.padded import barrier, choose, log_product, on_matrices, rows_at, slots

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
"""Of a sum of squares, added so that it has a Cholesky factor."""


class Regression(NamedTuple):
    """The log likelihood near its mode, in units that give the innovations a variance of about 1."""

    gram: Float[Array, "segment column column"]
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
    coefficients: Float[Array, "segment column"]
    order: Int[Array, "segment"]
    base: Float[Array, "segment"]
    """The constant part of h."""
    lag_squares: Float[Array, "segment"]
    """Σψ² at the highest order."""
    gain: Float[Array, "segment"]
    """In nats: what the step to this estimate promised."""
    is_blank: Bool[Array, "segment"]
    """Whether the series' shocks stand in for the errors."""


def regress(
    observed: Observed, noise: Noise, spans: Spans, guess: Filters, lags: int, slope: Array
) -> Regression:
    """With up to so many lags, starting from the guess if it is of that kind."""
    each, max_order, zeros = noise.at(spans.chain), guess[:, PHI].shape[1], jnp.zeros(len(spans.start))
    blank = Regression(jnp.zeros((len(zeros), lags + 3, lags + 3)), *[zeros] * 5)

    def reweigh(carry: tuple[Array, Regression, Estimate]) -> tuple[Array, Regression, Estimate]:
        old, is_active = carry[2], carry[2].gain > CLOSE_ENOUGH
        summand = partial(_weighted_sums, observed, noise, old, slope, max_order)
        active = spans._replace(stop=jnp.where(is_active, spans.stop, spans.start))
        sums = sum_over_pieces(active, summand, (blank.gram, jnp.zeros((len(zeros), 7))), TILE)
        fit = _expand(*sums, each.nu, observed.count_open(spans), old.lag_squares)
        least = observed.floor**2 + each.reaction * fit.recent
        coefficients, order, ratio, lag_squares = _least_squares(fit, spans.length, least / fit.variance)
        h, step = jnp.maximum(fit.variance * ratio, least), coefficients - old.coefficients
        squares = jnp.sum(step[..., None] * fit.gram * step[:, None], axis=(1, 2))
        gain = (squares + fit.information * jnp.log(h / fit.variance) ** 2) / 2 + CLOSE_ENOUGH * old.is_blank
        new = Estimate(coefficients, order, observed.floor**2 + (h - least), lag_squares, gain, zeros > 0)
        return carry[0] + 1, *choose(is_active, (fit, new), carry[1:])

    def goes_on(carry: tuple[Array, Regression, Estimate]) -> Array:
        left = jnp.where(carry[2].gain > CLOSE_ENOUGH, carry[2].gain, 0.0)
        return (carry[0] < MAX_ROUNDS) & (left.mean() > LEFT_OVER)

    # The coefficients of xₜ₋₁ and of the differences are sums of φ from each lag on.
    onward = (guess[:, PHI] @ np.tri(max_order) * np.where(np.arange(max_order), -1, 1)[None])[:, :lags]
    given = jnp.column_stack([guess[:, INTERCEPT], guess[:, DRIFT], onward, zeros])
    # The mean log of a squared standard normal number is −1.27.
    logs = rows_at(observed.log_squares, spans.stop) - rows_at(observed.log_squares, spans.start)
    typical, highest = (
        jnp.exp(logs / spans.length + 1.27) * each.own_share,
        spans.length // OBSERVATIONS_PER_LAG,
    )
    guessed = jnp.isfinite(guess[:, BASE]) & ((guess[:, ORDER] > 0) == (lags > 0))
    options = (
        (given, guess[:, ORDER].astype(jnp.int32), guess[:, BASE]),
        (0.0, highest.clip(max=lags), typical),
    )
    first = Estimate._make([*choose(guessed, *options), zeros, zeros + np.inf, ~guessed])
    return jax.lax.while_loop(goes_on, reweigh, (jnp.int32(0), blank, first))[1]


def _weighted_sums(
    observed: Observed, noise: Noise, estimate: Estimate, slope: Array, max_order: int, pieces: Pieces
) -> tuple[Float[Array, "piece column column"], Float[Array, "piece 7"]]:
    coefficients, order, base, *_, is_blank = (rows_at(x, pieces.segment)[..., None] for x in estimate)
    noise, gain = noise.at(pieces.spans.chain), pieces.windows(observed.gain)
    design = _design(observed, pieces, rows_at(slope, pieces.segment), max_order, coefficients.shape[1] - 3)
    fitted = sum(coefficients[:, k] * design[:, k] for k in range(design.shape[1] - 1))
    error = barrier(jnp.where(is_blank, pieces.windows(observed.shocks), (design[:, NOW] - fitted) * gain))
    recent = noise.recent_in(pieces.spans.chain, pieces.first)
    h = base + noise.reaction[:, None] * recent
    counts = barrier(pieces.inside & (pieces.time >= order) & (gain > 0))
    spread = barrier(jnp.where(counts, noise.stretch[:, None] * h + error**2, 1.0))
    weight, precision = barrier((counts * (noise.nu[:, None] + 1) / spread, counts / h))
    squares = weight * error**2
    terms = counts.astype(float), precision, precision**2, recent * precision**2, squares, squares * precision
    count, *sums = (barrier(x) @ np.ones(WIDTH) for x in terms)
    log_h, log_spread = (log_product(x) for x in (jnp.where(counts, noise.stretch[:, None] * h, 1.0), spread))
    constant = noise.log_constant + jnp.log(noise.stretch) / 2
    log_likelihood = count * constant + (noise.nu * log_h - (noise.nu + 1) * log_spread) / 2
    gram = jnp.einsum("pcw,pdw->pcd", design * barrier(weight * gain**2)[:, None], design)
    return gram, jnp.stack([count, *sums, log_likelihood], axis=1)


def _expand(gram: Array, sums: Array, nu: Array, length: Array, lag_squares: Array) -> Regression:
    """The Student log likelihood to second order, from `_weighted_sums`."""
    count, precision, fisher, recent, squares, score, log_likelihood = sums.T
    # The weights overstate its curvature in the mean by (ν + 3) / (ν + 1). They also take only ν / (ν + 3) of
    # the Newton step in log h. This takes the rest, within a factor of 2.
    curvature, share = (nu + 1) / (nu + 3), nu / (nu + 3)
    rest = jnp.clip((score / precision) ** (1 / share) * count / (squares + 1e-300), 0.5, 2)
    column, gram = slots(gram.shape[1]), curvature[:, None, None] * gram
    is_lag = (column > LAST) & (column < column.size - 1)
    ridge = is_lag / (LAG_VARIANCE + lag_squares[:, None])
    ridge += ROUNDING * jnp.diagonal(gram, axis1=1, axis2=2) + 1e-30
    return Regression(
        gram=gram + ridge[:, None] * np.eye(column.size)[None],
        size=curvature * count / rest,
        log_height=log_likelihood * length / count + curvature * squares / 2,
        variance=precision / fisher,
        recent=recent / fisher,
        information=precision**2 / fisher * share / 2,
    )


def _design(
    observed: Observed, pieces: Pieces, slope: Float[Array, "piece"], max_order: int, num_lags: int
) -> Float[Array, "piece column width"]:
    limit, window = LARGEST_REGRESSOR * observed.spread, pieces.windows(observed.values, max_order)
    has_value = pieces.first[:, None] + slots(max_order + WIDTH) >= max_order
    x, lead = jnp.where(has_value, window, observed.first), pieces.windows(observed.lead, max_order)
    x, lead = barrier(jnp.clip(x, -limit, limit) - slope[:, None] * lead), lead[:, max_order:]
    lagged = [x[:, max_order - lag :][:, :WIDTH] for lag in range(num_lags + 1)]
    now, *last = (own + slope[:, None] * lead for own in lagged[:2])
    differences = [a - b for a, b in pairwise(lagged[1:])]
    line = jnp.ones(now.shape), pieces.time + lead - observed.middle_and_duration(pieces.spans)[0][:, None]
    return barrier(jnp.stack([*line, *last, *differences, now], axis=1))


def _least_squares(
    fit: Regression, length: Int[Array, "segment"], least: Float[Array, "segment"]
) -> tuple[Float[Array, "segment column"], Int[Array, "segment"], Array, Array]:
    """The coefficients of the order with the best AIC, that order, its variance over the fit's, and Σψ²."""
    root = jnp.nan_to_num(on_matrices(jnp.linalg.cholesky, fit.gram))
    order = slots(root.shape[1] - 2)
    squares = jnp.cumsum(root[:, NOW, 2:] ** 2, axis=1, dtype=float)
    squares = squares[:, -1:] - squares + root[:, NOW, 2:] ** 2
    aic = fit.size[:, None] * jnp.log(jnp.maximum(squares, (least * fit.size)[:, None]))
    # The expansion is right for lower orders and sells higher ones short, so the order is chosen generously.
    aic += 2 * order
    highest = jnp.maximum(length // OBSERVATIONS_PER_LAG, 1)[:, None]
    allowed = (min(1, order.size - 1) <= order) & (order <= highest)
    best = jnp.argmin(jnp.where(allowed, aic, jnp.inf), axis=1).astype(jnp.int32)
    orders = jnp.concatenate([best[:, None], jnp.minimum(highest, order.size - 1)], axis=1)
    kept = jnp.where(slots(root.shape[1])[..., None] < orders[:, None] + 2, root[:, NOW, :, None], 0.0)
    solved = on_matrices(partial(solve_triangular, lower=True, trans=1), root, kept)
    coefficients, fullest = jnp.unstack(jnp.nan_to_num(solved), axis=2)
    ratio = jnp.take_along_axis(squares, best[:, None], axis=1)[:, 0] / (fit.size * (1 - (best + 2) / length))
    return coefficients, best, ratio, jnp.sum(fullest[:, LAST + 1 :] ** 2, axis=1)
