"""The robust segment: a mixture of regressions on a level, a slope and lags, under Student noise.

Each *form* is one of those regressions, with a weight and a log scale of its own. The log scale moves by its
score, and the doubt about it fattens the tails. A rare wide component takes the outliers, which teach
nothing. The model is defined by this recursion, so its evidence is exact.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as once
from jaxtyping import Array, Float

from erratic.forecasters.regression import Forecast, Nested, Regression

VALUE, STEP, PRECISION, RECENT, LAGS = 0, 1, 2, slice(3, 6), slice(6, None)
"""The columns of a row. `STEP` is the time since the observation before, and `RECENT` has GARCH's powers."""
LISTS = (("", "lag 1", "lag 2"), ("1", "lag 1", "lag 2"), ("1", "time", "lag 1"), ("", "step", "step"))
"""The forms regress on the first one, two or three of each. The last list forecasts the move, as a walk does,
with no drift, a usual one or a steep one. More than two lags make a second family of forms."""
IS_LEVEL = np.transpose(LISTS) == "1"
OUTLIER_WIDTH = 10.0
"""Of the outliers' Cauchy distribution, in scales of the forecast."""
UNSETTLED = 0.8
"""A log scale with more doubt leaps to a far larger error. Its score is bounded, and so too slow."""
SLACK = 0.07
"""In the log scale. With none, each wobble would discount the past, and bands would be too wide."""
HEAVIEST, WIDEST = 0.35, 10.0
"""Heavy tails have no variance. So in a forecast's sd, no component counts with an inverse ν above the first,
or with more typical sds than the second."""
LEAST_WEIGHT, LARGEST_SQUARE, LARGEST_LOG_SCALE = 1e-30, 1e20, 30.0
"""They keep single precision, which is enough for all but the regressions, in range."""


class Forms(NamedTuple):
    regression: Regression
    weight: Nested
    log_scale: Nested
    doubt: Nested
    """The variance of the log scale."""
    assumed_scale: Float[Array, "slot"]
    """The log scale that the regression allows for: the forms' mean, or up to `SLACK` above it."""


class State(NamedTuple):
    families: list[Forms]
    duration: Float[Array, "slot"]


class RobustForecaster(NamedTuple):
    prior: State
    inverse_nu: Float[Array, "#slot"]
    outliers: Float[Array, "#slot"]
    """Their share."""
    floor: Float[Array, "#slot"]
    reaction: Float[Array, "decay #slot"]
    """What each recent power adds to the variance."""
    filters: Float[Array, "filter lag #slot"]
    """The whole series' autoregression, and then the second family's departures from it."""
    wander: Float[Array, "#slot"]

    def step(self, state: State, row: Float[Array, "column"]) -> tuple[State, Float[Array, "slot"]]:
        state, forecasts = self._forecasts(state, row)
        weighed = [self._observe(*pair, row) for pair in zip(state.families, forecasts, strict=True)]
        shares = [once(_total(forms.weight)) for forms, _ in weighed]
        total, families = once(sum(shares)), []
        for (forms, precision), share, forecast, prior in zip(
            weighed, shares, forecasts, self.prior.families, strict=True
        ):
            # A family's forms share its regression, which weighs the observation as they do on average.
            share += np.finfo(np.float32).tiny
            noise = once(1 / (_total(precision) / share + LEAST_WEIGHT))
            log_scale = once(_total(forms.weight * forms.log_scale) / share)
            # A scale that rises shows that the regression trusted the earlier observations too much.
            ratio = once(jnp.exp(2 * jnp.maximum(log_scale - forms.assumed_scale, 0)))
            families.append(
                forms._replace(
                    regression=forms.regression.update(forecast, noise).rescaled(prior.regression, ratio),
                    weight=jnp.maximum(forms.weight / total[None, None], LEAST_WEIGHT * (prior.weight > 0)),
                    assumed_scale=jnp.clip(forms.assumed_scale, log_scale, log_scale + SLACK),
                )
            )
        return State(families, state.duration), jnp.where(row[PRECISION] > 0, jnp.log(total), 0.0)

    def mixture(self, state: State, row: Float[Array, "column"]) -> Float[Array, "field component slot"]:
        """The weight, mean, scale and inverse degrees of freedom of each form's usual noise and outliers."""
        parts, outliers = [], self.outliers[None, None]
        state, forecasts = self._forecasts(state, row.at[VALUE].set(0))
        for forms, forecast in zip(state.families, forecasts, strict=True):
            _, inverse, _, tail = self._noise(forms, forecast, row)
            mean, scale = -forecast.error.astype(float), jax.lax.rsqrt(inverse)
            parts.append([forms.weight * (1 - outliers), mean, scale, tail])
            parts.append([forms.weight * outliers, mean, OUTLIER_WIDTH * scale, jnp.ones_like(tail)])
        return jnp.concatenate(
            [jnp.stack(part).reshape(4, -1, len(state.duration)) for part in parts], axis=1
        )

    def outlook(
        self, state: State, row: Float[Array, "column"], weight: Float[Array, "slot"]
    ) -> Float[Array, "3"]:
        """The probability of a lower value, the mean, and a variance that no rare component rules."""
        share, mean, scale, tail = self.mixture(state, row)
        share, centre = share * weight[None], jnp.sum(share * weight[None] * mean)
        share, error, scale, tail = once([x.astype(np.float32) for x in (share, mean - centre, scale, tail)])
        below = jnp.sum(
            share * _student_cdf(((row[VALUE] - centre).astype(np.float32) - error) / scale, tail)
        )
        square = once(error**2 + scale**2 / (1 - 2 * jnp.minimum(tail, HEAVIEST)))
        most = WIDEST**2 * jnp.exp(jnp.sum(share * jnp.log(square)))
        return jnp.stack([below, centre, jnp.sum(share * jnp.minimum(square, most))])

    def _forecasts(self, state: State, row: Float[Array, "column"]) -> tuple[State, list[Forecast]]:
        """With the state at the row's time."""
        (short, *long), duration = state.families, state.duration + row[STEP]
        gained = once(self.wander * row[STEP] * jnp.exp(2 * short.assumed_scale))
        families = [short._replace(regression=short.regression.loosened(IS_LEVEL, gained)), *long]
        pairs = zip(families, self._data(row, duration), strict=False)
        return State(families, duration), [forms.regression.forecast(*data) for forms, data in pairs]

    def _noise(self, forms: Forms, forecast: Forecast, row: Float[Array, "column"]) -> tuple[Nested, ...]:
        """The noise's squared scale; the forecast's inverse one, its learned share, and its inverse ν."""
        unit = 1 / ((1 + self.inverse_nu) ** 2 * jnp.where(row[PRECISION] > 0, row[PRECISION], 1.0))
        known = unit * (self.floor**2 + sum(self.reaction * row[RECENT, None]))
        known = once(known.astype(np.float32))[None, None]
        learned = once(once(unit.astype(np.float32))[None, None] * jnp.exp(2 * forms.log_scale))
        inverse = once(1 / (learned + known + forecast.leverage.astype(np.float32)))
        share = learned * inverse
        tail = jnp.minimum(self.inverse_nu[None, None] + 2 * forms.doubt * share**2, 1)
        return learned + known, inverse, share, tail

    def _observe(self, forms: Forms, forecast: Forecast, row: Float[Array, "column"]) -> tuple[Forms, Nested]:
        """The new scales, the weights times the densities, and those times the observation's precision."""
        is_open, outliers = row[PRECISION] > 0, self.outliers[None, None]
        noise, inverse, share, tail = self._noise(forms, forecast, row)
        square = once(jnp.minimum(forecast.error.astype(np.float32) ** 2 * inverse, LARGEST_SQUARE))
        usual = once((1 - outliers) * _student(square, tail))
        density = once(usual + outliers * OUTLIER_WIDTH / np.pi / (OUTLIER_WIDTH**2 + square))
        weight = once(forms.weight * jnp.where(is_open, density * jnp.sqrt(inverse), 1.0))

        trust, damping = once((is_open * usual / density, 1 / (1 + tail * square)))
        score = (1 + tail) * square * damping - 1
        information = 2 * (1 + tail) * square * (share * damping) ** 2
        leap = (forms.doubt > UNSETTLED) * jnp.maximum(jnp.log(1 + tail * square) / 2 - forms.doubt, 0)
        log_scale = jnp.minimum(
            forms.log_scale + forms.doubt * trust * share * score + leap, LARGEST_LOG_SCALE
        )
        doubt = forms.doubt / (1 + forms.doubt * trust * information)
        precision = weight * trust * (1 + tail) * damping / noise
        return forms._replace(weight=weight, log_scale=log_scale, doubt=doubt), once(precision)

    def _data(self, row: Float[Array, "column"], duration: Float[Array, "slot"]) -> list[tuple[Array, Array]]:
        """Each family's regressors and targets."""
        value, lags, names = row[VALUE], row[LAGS], np.transpose(LISTS)
        known = {"1": 1.0, "lag 1": lags[0], "lag 2": lags[1], "step": row[STEP]}
        plain = once(sum((names == name) * term for name, term in known.items()))
        plain = plain[..., None] + (names == "time")[..., None] * duration[None, None]
        # The settings share the filters. Their terms can nearly cancel, so the sums are in double precision.
        filtered = once(jnp.sum(self.filters[..., 0] * lags[None], axis=1))
        return [
            (plain, once(value - (names[1] == "step") * lags[0])[:, None]),
            (filtered[1:, None, None], (value - filtered[0])[None, None]),
        ]


def _total(values: Nested) -> Float[Array, "slot"]:
    return sum(values.reshape(-1, values.shape[-1]))  # type: ignore[return-value]


def _student(square: Nested, tail: Nested) -> Nested:
    """With 1 / `tail` degrees of freedom. The constant is a Padé approximant, right to 1e-4 from 1 up."""
    constant = tail * (tail**2 * (1 + 0.664 * tail**2) / (24 + 44.74 * tail**2) - 0.25) - 0.91893853
    return jnp.exp(constant - (0.5 + 0.5 / tail) * jnp.log(1 + tail * square))


def _student_cdf(z: Array, tail: Array) -> Array:
    """By the normal deviate of Hill (1970). It is right to 1e-4 from 2.5 degrees of freedom up."""
    reduced = 1 / tail - 0.5
    y, b = reduced * jnp.log1p(tail * jnp.minimum(z**2, LARGEST_SQUARE)), 48 * reduced**2
    factor = 1 + ((((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y**2 + 100 + b) + y + 3) / b
    return jax.lax.erfc(-jnp.sign(z) * factor * jnp.sqrt(y / 2)) / 2
