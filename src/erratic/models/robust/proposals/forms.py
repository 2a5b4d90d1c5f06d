"""The proposal for a segment's form: its order and its kind of trend."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int

from erratic.models.robust.priors import P_TREND, log_order_prior
from erratic.models.robust.proposals import regression
from erratic.models.robust.proposals.far_lags import FarLags
from erratic.models.robust.proposals.regression import ABSENT, ONE, RESPONSE, TIME, Pairs, Solution
from erratic.models.robust.proposals.sums import SegmentSums, single_log
from erratic.padded import SINGLE, draw_category

NEAR_UNIT_ROOT = 5.0
"""In standard errors of 1 − Σφ."""
WIDEST_GAP = 1.7
"""In nats, between kinds of trend whose ranks are in doubt."""


class Form(NamedTuple):
    """An order and a kind of trend, with the regression that they give."""

    order: Int[Array, "segment"]
    trend: Int[Array, "segment"]
    left: Pairs
    solution: Solution


def draw_form(sums: SegmentSums, uniform: Float[Array, "segment"]) -> tuple[Form, FarLags | None, Array]:
    """By each form's Laplace evidence. The regression's last order stands for all higher ones too."""
    reach = sums.target.reach
    order, trend = np.arange(reach + 1)[None, :, None], np.arange(3)[:, None, None]
    left = {key: x[None] for key, x in sums.factored.left_by_each_order().items()}
    solution = _solve(sums, left, order, trend)
    variance = jnp.maximum(solution.squares / sums.weight[None, None], sums.least_variance[None, None])
    log_variance, weight = single_log(variance), sums.weight.astype(SINGLE)[None, None]
    pivots = single_log(jnp.diagonal(sums.factored.root).T * (2 * np.pi) ** -0.5)
    volume = np.tri(reach + 1, reach, -1, SINGLE) @ pivots
    narrowing = single_log(
        solution.trend.first * solution.trend.second / (solution.ridge[0] * solution.ridge[1])
    )
    margin = solution.reversion.astype(SINGLE) * jax.lax.rsqrt(
        (solution.reversion_variance * variance).astype(SINGLE)
    )
    stationary = -0.5 * jnp.clip(margin, -1e4, 0) ** 2 - 0.7 * jnp.clip(1 - margin / 1.5, 0, 4)
    fit = jnp.subtract(order.astype(SINGLE), weight) / 2 * log_variance
    score = fit - volume[None] - narrowing / 2 + stationary
    score += _opening(sums, solution, left, order, variance)

    prior, far = _order_prior(sums, gain=-(weight / 2 * log_variance)[-1, -1])
    score = jnp.where(jnp.abs(score) < 1e30, score, -1e30) + prior[None]
    score += np.log(P_TREND).astype(SINGLE)[:, None, None]
    # Near a unit root these scores can rank the kinds of trend wrongly by several nats.
    doubtful = (order > 0) & (sums.is_first[None, None] | (margin[1:2] < NEAR_UNIT_ROOT))
    score = jnp.maximum(
        score, jnp.max(score, axis=0, keepdims=True) - jnp.where(doubtful, WIDEST_GAP, np.inf).astype(SINGLE)
    )
    choice, log_q = draw_category(score.reshape(-1, len(uniform)), uniform)
    own_trend, own_order = jnp.divmod(choice, reach + 1)
    own = sums.factored.left_by(sums.included(own_order))
    return Form(own_order, own_trend, own, _solve(sums, own, own_order, own_trend)), far, log_q


def _order_prior(sums: SegmentSums, gain: Array) -> tuple[Float[Array, "order segment"], FarLags | None]:
    """For the regression's orders, the last of which takes in the evidence for all the further lags."""
    reach, max_order = sums.target.reach, sums.target.max_order
    prior = log_order_prior(np.arange(max_order + 1)[:, None], sums.length, max_order).astype(SINGLE)
    if reach == max_order:
        return prior, None
    far = FarLags.of(sums.echoes, prior[reach:].at[0].max(-1e30), gain)
    last = jnp.where(prior[reach] > -np.inf, logsumexp(far.log_odds, axis=0), -np.inf)
    return jnp.concatenate([prior[:reach], last[None]]), far


def _solve(sums: SegmentSums, left: Pairs, order: Array | np.ndarray, trend: Array | np.ndarray) -> Solution:
    """The priors are on the level and the slope, and reach the regression's own terms times κ."""

    def ridge(first: Array | float, second: Array | float) -> tuple[Array, Array]:
        return jnp.where(trend > 0, first, ABSENT), jnp.where(trend > 1, second, ABSENT)

    def fitting(x: Array) -> Array:
        return jnp.broadcast_to(x, left[ONE, ONE].shape)

    level, slope = map(fitting, sums.variances)
    free = regression.solve(left, ridge(1e-6 / level, 1e-6 / slope))
    variance = jnp.maximum(free.squares / fitting(sums.weight), fitting(sums.least_variance))
    reversion = jnp.maximum(free.reversion, 0) ** 2 + jnp.minimum(variance * free.reversion_variance, 1)
    drift = jnp.where((order > 0) & (trend > 1), slope, 0.0)
    return regression.solve(
        left, ridge(variance / (reversion * level + drift), variance / (reversion * slope))
    )


def _opening(sums: SegmentSums, solution: Solution, left: Pairs, order: np.ndarray, variance: Array) -> Array:
    """Roughly what the series' first value costs an autoregression, which has only its line to go by."""
    reversion = jnp.maximum(solution.reversion, 0) + jnp.sqrt(solution.reversion_variance * variance) / 2
    intercept, drift = solution.trend.solve((left[ONE, RESPONSE], left[TIME, RESPONSE]))
    line = (intercept + drift * (1 - sums.length[None, None]) / 2) / reversion
    share = jnp.minimum(2 * reversion, 1)
    gap = (sums.target.observed.values[sums.target.max_order] - line) ** 2 * share
    gap *= (sums.factored.products[ONE, ONE] / sums.length)[None, None] / variance
    # With a line of its own the process can start near that value, whatever the regression says.
    gap = jnp.where(solution.ridge[0] < ABSENT, jnp.minimum(gap, 1), gap)
    return jnp.where(
        sums.is_first[None, None] & (order > 0), single_log(share) / 2 - 2.5 * single_log(1 + gap / 4), 0
    )
