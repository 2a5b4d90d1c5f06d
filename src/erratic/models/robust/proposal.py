"""The proposal for a segment's parameters: its form, then its scale, its coefficients, and its trend.

Each step returns a draw and its exact log density. The guesses that shape them need not be accurate.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int

from erratic.models.robust import regression
from erratic.models.robust.far_lags import FarLags
from erratic.models.robust.priors import P_TREND, log_order_prior, log_scale_prior, trend_variances
from erratic.models.robust.regression import ABSENT, ONE, RESPONSE, TIME, Pair, Pairs, Solution
from erratic.models.robust.scale_proposal import Ladder, draw_between_knots, knots_between
from erratic.padded import SINGLE, draw_category, rows_at

if TYPE_CHECKING:
    from erratic.models.robust.target import RobustTarget

WIDENING = 1.08
"""Of the regression's variance. A proposal that is too wide costs less than one that is too narrow."""
FARTHEST_TAIL = -3.0


class Form(NamedTuple):
    """An order and a kind of trend, with the regression that they give."""

    order: Int[Array, "segment"]
    trend: Int[Array, "segment"]
    left: Pairs
    solution: Solution


class SegmentProposal:
    def __init__(
        self, target: "RobustTarget", start: Int[Array, "segment"], stop: Int[Array, "segment"]
    ) -> None:
        tables, self.target, floor = target.tables, target, target.observed.floor
        self.length, self.is_first = stop - start, start == 0
        self.weight = self.length * tables.inflation
        sums, echoes = ((rows_at(x, stop) - rows_at(x, start)).T for x in (tables.products, tables.echoes))
        precision = self.weight / jnp.maximum(sums[-1], 1e-4 * self.length * floor**2) * target.use_likelihood
        packed, self.echoes = sums[:-1] * precision[None], echoes * precision[None]
        if not target.use_likelihood:
            packed = packed.at[-1].set(self.weight)
        middle = (start + stop - 1).astype(float) / 2 - target.prior.n_obs // 2
        self.factored = regression.factor(packed, middle, target.reach)
        self.least_variance = floor**2 * self.factored.products[ONE, ONE] / (2 * self.length)
        self.ladder = Ladder.of(tables, start, stop)
        self.variances = trend_variances(target.spread, self.length)

    def draw_form(self, uniform: Float[Array, "segment"]) -> tuple[Form, FarLags | None, Array]:
        """By each form's Laplace evidence. The regression's last order stands for all higher ones too."""
        reach, max_order = self.target.reach, self.target.max_order
        order, trend = np.arange(reach + 1)[None, :, None], np.arange(3)[:, None, None]
        left = {key: x[None] for key, x in self.factored.left_by_each_order().items()}
        solution = self._solve(left, order, trend)
        variance = jnp.maximum(solution.squares / self.weight[None, None], self.least_variance[None, None])
        log_variance, weight = _log(variance), self.weight.astype(SINGLE)[None, None]
        pivots = _log(jnp.diagonal(self.factored.root).T * (2 * np.pi) ** -0.5)
        volume = np.tri(reach + 1, reach, -1, SINGLE) @ pivots
        narrowing = _log(
            solution.trend.first * solution.trend.second / (solution.ridge[0] * solution.ridge[1])
        )
        margin = solution.reversion.astype(SINGLE) * jax.lax.rsqrt(
            (solution.reversion_variance * variance).astype(SINGLE)
        )
        stationary = -0.5 * jnp.clip(margin, -1e4, 0) ** 2 - 0.7 * jnp.clip(1 - margin / 1.5, 0, 4)
        score = (order.astype(SINGLE) - weight) / 2 * log_variance - volume[None] - narrowing / 2 + stationary

        score += self._opening(solution, left, order, variance)

        prior, far = (
            log_order_prior(np.arange(max_order + 1)[:, None], self.length, max_order).astype(SINGLE),
            None,
        )
        if reach < max_order:
            far = FarLags.of(
                self.echoes,
                jnp.maximum(prior[reach:], -1e30).at[1:].set(prior[reach + 1 :]),
                -(weight / 2 * log_variance)[-1, -1],
            )
            prior = jnp.concatenate(
                [
                    prior[:reach],
                    jnp.where(prior[reach] > -np.inf, logsumexp(far.log_odds, axis=0), -np.inf)[None],
                ]
            )
        score = (
            jnp.where(jnp.abs(score) < 1e30, score, -1e30)
            + prior[None]
            + np.log(P_TREND).astype(SINGLE)[:, None, None]
        )

        choice, log_q = draw_category(score.reshape(-1, len(uniform)), uniform)
        own_trend, own_order = jnp.divmod(choice, reach + 1)
        own = self.factored.left_by(self._included(own_order))
        return Form(own_order, own_trend, own, self._solve(own, own_order, own_trend)), far, log_q

    def draw_scale(self, form: Form, uniform: Float[Array, "segment"]) -> tuple[Array, Array, Array]:
        """The log scale and its log density, and the regression's noise that goes with it."""
        variance, length = form.solution.squares / self.weight, self.length.astype(SINGLE)
        if not self.target.use_likelihood:
            knots = knots_between(jnp.full_like(length, -5), jnp.full_like(length, 5))
            return *draw_between_knots(knots, log_scale_prior(knots), uniform), variance
        peak, error = self.ladder.mode(length)
        peak += _log(variance) / 2
        high = self._log_scale(jnp.maximum(peak, _log(self.target.observed.floor)) + 4.5 * error)
        knots = knots_between(jnp.maximum(self._log_scale(peak - 3.7 * error), high - 8), high)
        g = self._g(knots)
        # Integrating a coefficient out gives back one observation's worth of the scale.
        returned = (form.order + form.trend).astype(SINGLE) * jnp.minimum(1 / (error**2 * length), 1)
        log_height = (returned - length)[None] * (g - peak[None]) - length[None] * self._misfit(g, variance)
        log_scale, log_q = draw_between_knots(knots, log_height + log_scale_prior(knots), uniform)
        departure = (self._g(log_scale) - peak) * jnp.minimum(1, jax.lax.rsqrt(error**2 * length))
        return log_scale, log_q, WIDENING * variance * jnp.exp(2 * jnp.clip(departure, -3, 6))

    def draw_coefficients(
        self,
        form: Form,
        variance: Array,
        normal: Float[Array, "lag+2 segment"],
        uniform: Float[Array, "segment"],
    ) -> tuple[Float[Array, "lag segment"], Float[Array, "lag segment"], Array]:
        """φ, ξ and the log density: Gaussian with the trend integrated out, and cut off at Σφ = 1."""
        left, solution, sd = form.left, form.solution, jnp.sqrt(variance)
        included = self._included(form.order)
        one, time, response, border = (included * self.factored.beside[:, column] for column in range(4))

        def through_trend(pair: tuple[Array, Array]) -> Float[Array, "lag segment"]:
            return one * pair[0][None] + time * pair[1][None]

        def onto_trend(x: Float[Array, "lag segment"]) -> tuple[Array, Array]:
            return jnp.sum(one * x, axis=0), jnp.sum(time * x, axis=0)

        # ξ has covariance I + B Λ⁻¹ Bᵀ, with B the lags' products with the trend.
        zero = jnp.zeros_like(sd)
        noise = included * normal[2:] + through_trend(
            solution.trend.solve((zero, zero), (normal[0], normal[1]))
        )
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
        whole = Pair.of(
            first + cross[0], first * ratio + cross[1], first * ratio**2 + cross[2], (zero, second)
        )
        distance = jnp.sum(noise**2, axis=0) - whole.inner(onto_trend(noise), onto_trend(noise))
        pivots = jnp.where(
            included, jnp.diagonal(self.factored.root).T / (sd[None] * (2 * np.pi) ** 0.5), 1.0
        )
        spreading = (whole.first / first) * (whole.second / second)
        log_q = jnp.sum(_log(pivots), axis=0) - 0.5 * (distance + _log(spreading * mass**2))
        return regression.back_substitute(self.factored.root, xi, jnp.max(form.order)), xi, log_q

    def draw_trend(
        self,
        form: Form,
        variance: Array,
        phi: Float[Array, "lag segment"],
        pacf: Float[Array, "lag segment"],
        normal: Float[Array, "2 segment"],
    ) -> tuple[Array, Array, Array]:
        """The level, the slope and their log density. Given φ they are linear, with Gaussian priors."""
        products, (reversion, delay) = self.factored.products, _moments(phi)
        lagged = jnp.sum(self.factored.lag_products * phi[:, None], axis=0)
        one, time = ((products[column, RESPONSE] - lagged[column]) / variance for column in (ONE, TIME))
        a, b, c = (products[key] / variance for key in ((ONE, ONE), (ONE, TIME), (TIME, TIME)))
        # Near a unit root, the series' first value says as much about the line as all the others do.
        first = self.is_first * (form.order > 0) * a / self.length * jnp.abs(jnp.prod(1 - pacf**2, axis=0))
        lever, value = (1 - self.length) / 2, self.target.observed.values[self.target.max_order]
        present = form.trend > 0, form.trend > 1
        ridge = [jnp.where(used, 1 / own, ABSENT) for used, own in zip(present, self.variances, strict=True)]
        precision = Pair.of(
            reversion**2 * a + first,
            reversion * (delay * a + reversion * b) + first * lever,
            delay**2 * a + 2 * delay * reversion * b + reversion**2 * c + first * lever**2,
            (ridge[0], ridge[1]),
        )
        pull = reversion * one + first * value, delay * one + reversion * time + first * lever * value
        level, slope = precision.solve(pull, (normal[0], normal[1]))
        log_q = sum(
            jnp.where(used, 0.5 * (_log(pivot / (2 * np.pi)) - z**2), 0.0)
            for used, pivot, z in zip(present, (precision.first, precision.second), normal, strict=True)
        )
        return jnp.where(present[0], level, 0.0), jnp.where(present[1], slope, 0.0), log_q  # type: ignore[return-value]

    def guess_likelihood(
        self, form: Form, log_scale: Array, phi: Array, xi: Array, level: Array, slope: Array
    ) -> Float[Array, "segment"]:
        reversion, delay = _moments(phi)
        c, d, left, beside = (
            reversion * level + delay * slope,
            reversion * slope,
            form.left,
            self.factored.beside,
        )
        gap = xi - beside[:, RESPONSE] + beside[:, ONE] * c[None] + beside[:, TIME] * d[None]
        squares = jnp.sum(self._included(form.order) * gap**2, axis=0) + left[RESPONSE, RESPONSE]
        squares += c * (c * left[ONE, ONE] + 2 * d * left[ONE, TIME] - 2 * left[ONE, RESPONSE])
        squares += d * (d * left[TIME, TIME] - 2 * left[TIME, RESPONSE])
        variance = jnp.maximum(squares, 1e-12) / self.weight
        # The ladder has the residuals' size right. The weights make a change in it count for more.
        change = _log(jnp.maximum(variance, self.least_variance) / jnp.maximum(1, self.least_variance))
        g = self._g(log_scale)
        mean = self.target.tables.constant - g - self._misfit(g[None], variance)[0]
        return self.length * mean - (self.weight - self.length) / 2 * change

    def _solve(self, left: Pairs, order: Array | np.ndarray, trend: Array | np.ndarray) -> Solution:
        """The priors are on the level and the slope, and reach the regression's own terms times κ."""

        def ridge(first: Array | float, second: Array | float) -> tuple[Array, Array]:
            return jnp.where(trend > 0, first, ABSENT), jnp.where(trend > 1, second, ABSENT)

        def fitting(x: Array) -> Array:
            return jnp.broadcast_to(x, left[ONE, ONE].shape)

        level, slope = map(fitting, self.variances)
        free = regression.solve(left, ridge(1e-6 / level, 1e-6 / slope))
        variance = jnp.maximum(free.squares / fitting(self.weight), fitting(self.least_variance))
        reversion = jnp.maximum(free.reversion, 0) ** 2 + jnp.minimum(variance * free.reversion_variance, 1)
        drift = jnp.where((order > 0) & (trend > 1), slope, 0.0)
        return regression.solve(
            left, ridge(variance / (reversion * level + drift), variance / (reversion * slope))
        )

    def _opening(self, solution: Solution, left: Pairs, order: np.ndarray, variance: Array) -> Array:
        """Roughly what the series' first value costs an autoregression, which has only its line to go by."""
        reversion = jnp.maximum(solution.reversion, 0) + jnp.sqrt(solution.reversion_variance * variance) / 2
        intercept, drift = solution.trend.solve((left[ONE, RESPONSE], left[TIME, RESPONSE]))
        line = (intercept + drift * (1 - self.length[None, None]) / 2) / reversion
        share = jnp.minimum(2 * reversion, 1)
        gap = (self.target.observed.values[self.target.max_order] - line) ** 2 * share
        gap *= (self.factored.products[ONE, ONE] / self.length)[None, None] / variance
        # With a line of its own the process can start near that value, whatever the regression says.
        gap = jnp.where(solution.ridge[0] < ABSENT, jnp.minimum(gap, 1), gap)
        return jnp.where(
            self.is_first[None, None] & (order > 0), _log(share) / 2 - 2.5 * _log(1 + gap / 4), 0
        )

    def _included(self, order: Int[Array, "segment"]) -> Array:
        return jnp.arange(self.target.reach)[:, None] < order[None]

    def _misfit(self, g: Float[Array, "point segment"], variance: Array) -> Float[Array, "point segment"]:
        """For residuals that are the pilot's times the root of `variance`."""
        return jnp.exp(jnp.minimum(self.ladder.at(g - _log(variance)[None] / 2)[0], 30))

    def _g(self, log_scale: Array) -> Array:
        own, floor = (
            _log(self.target.tables.own_share) / 2 + log_scale.astype(SINGLE),
            _log(self.target.observed.floor),
        )
        return jnp.maximum(own, floor) + jnp.log(1 + jnp.exp(-2 * jnp.abs(own - floor))) / 2

    def _log_scale(self, g: Array) -> Array:
        share = jnp.maximum(-jnp.expm1(2 * (_log(self.target.observed.floor) - g)), 1e-30)
        return g + (jnp.log(share) - _log(self.target.tables.own_share)) / 2


def _log(values: Array) -> Array:
    return jnp.log(values.astype(SINGLE))


def _moments(phi: Float[Array, "lag segment"]) -> tuple[Array, Array]:
    """1 − Σφ and Σkφ: a line μ + βt leaves (1 − Σφ)(μ + βt) + βΣkφ in the regression."""
    return 1 - jnp.sum(phi, axis=0), jnp.sum(np.arange(1, len(phi) + 1)[:, None] * phi, axis=0)
