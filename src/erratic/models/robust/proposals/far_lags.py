"""A cheap proposal for the lags that a narrow regression leaves out.

Where those lags matter little, as in returns, their partial autocorrelations are nearly independent of each
other and of the rest, and each is close to the residuals' autocorrelation at its lag.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.robust.proposals.regression import LEAST_PIVOT
from erratic.padded import SINGLE, draw_category

STALE = 6.0
"""A regression that beats the pilot by this many nats has taken the pilot's residual correlations with it."""


class FarLags(NamedTuple):
    mean: Float[Array, "far segment"]
    precision: Float[Array, "far segment"]
    log_odds: Float[Array, "1+far segment"]
    """Of going 0, 1, 2, ... lags beyond the regression, against none."""

    @classmethod
    def of(
        cls,
        sums: Float[Array, "2*far segment"],
        log_prior: Float[Array, "1+far segment"],
        gain: Float[Array, "segment"],
    ) -> "FarLags":
        cross, precision = jnp.split(sums.astype(SINGLE), 2)
        precision = jnp.maximum(precision, LEAST_PIVOT)
        mean = jnp.where(gain[None] < STALE, jnp.clip(cross / precision, -0.5, 0.5), 0.0)
        each = (mean**2 * precision - jnp.log(precision / float(2 * np.pi))) / 2
        summed = jnp.matmul(np.tri(len(log_prior), len(mean), -1, SINGLE), each)
        return cls(mean, precision, summed + log_prior.astype(SINGLE))

    def draw(
        self, wanted: Array, uniform: Float[Array, "segment"], normal: Float[Array, "far segment"], first: int
    ) -> tuple[Int[Array, "segment"], Float[Array, "far segment"], Float[Array, "segment"]]:
        """How many lags to add where `wanted`, their partial autocorrelations, and the log density.

        The density is over the autoregression's coefficients, which each new lag k stretches by
        (1 − ψ)^⌊k/2⌋ (1 + ψ)^⌊(k − 1)/2⌋. The lags here start at `first`.
        """
        count, log_q = draw_category(self.log_odds, uniform)
        count, lag = jnp.where(wanted, count, 0), np.arange(first, first + len(self.mean))[:, None]
        used = lag < first + count[None]
        pacf = jnp.where(used, self.mean + normal * jax.lax.rsqrt(self.precision), 0.0)
        halves = ((lag // 2).astype(SINGLE), ((lag - 1) // 2).astype(SINGLE))
        stretch = halves[0] * jnp.log(jnp.abs(1 - pacf)) + halves[1] * jnp.log(jnp.abs(1 + pacf))
        each = (jnp.log(self.precision / float(2 * np.pi)) - normal**2) / 2 - stretch
        return count, pacf, jnp.where(wanted, log_q, 0.0) + jnp.sum(jnp.where(used, each, 0.0), axis=0)

    def guess_gain(self, pacf: Float[Array, "far segment"]) -> Float[Array, "segment"]:
        return jnp.sum(self.precision * pacf * (self.mean - pacf / 2), axis=0)
