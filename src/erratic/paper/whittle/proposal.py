"""The proposal for a segment's τ², β and α, one step each, and its weight against the target."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from erratic.paper.noise import as_normal
from erratic.paper.padded import SINGLE, barrier, short_sum
from erratic.paper.whittle.lags import LagSums, lag_spectrum, log_likelihood, whitened_power
from erratic.paper.whittle.mode import (
    FEW_LAGS,
    Gaussian,
    conditional_gaussian,
    cosine_scale,
    estimate_coefficients,
)
from erratic.paper.whittle.priors import SpectrumPrior
from erratic.paper.whittle.tau2_proposal import tau2_proposal


def to_normal(uniform: Float[Array, "segment noise"]) -> tuple[Array, Array, Array]:
    """A uniform number for τ², a normal one for α, and normal ones for β."""
    uniform = jnp.clip(uniform.T.astype(SINGLE), 2.0**-24, 1 - 2.0**-24)
    normal = as_normal(uniform[1:], SINGLE)
    return uniform[0], normal[0], normal[1:]


class BetaProposal(NamedTuple):
    """A Gaussian on the coefficients of plain cosines, in terms of β."""

    cosines: Gaussian

    def draw(self, normal: Float[Array, "basis segment"]) -> tuple[Array, Float[Array, "segment"]]:
        """β and its log density."""
        scale = cosine_scale(len(normal))
        log_density = self.cosines.log_density(normal).astype(float) + np.log(scale).sum()
        return barrier((self.cosines.draw(normal) / scale, log_density))

    def whiten(self, beta: Float[Array, "basis segment"]) -> Float[Array, "basis segment"]:
        """The normal numbers from which `draw` gives this β."""
        return self.cosines.whiten((beta * cosine_scale(len(beta))).astype(SINGLE))


class AlphaProposal(NamedTuple):
    mean: Float[Array, "segment"]
    precision: Float[Array, "segment"]
    power: Float[Array, "segment"]
    """Q(β), through which alone α meets the data."""

    def draw(self, normal: Float[Array, "segment"]) -> Float[Array, "segment"]:
        return self.mean + normal * jax.lax.rsqrt(self.precision)

    def log_density(self, alpha: Float[Array, "segment"]) -> Float[Array, "segment"]:
        return 0.5 * (
            jnp.log((self.precision / (2 * np.pi)).astype(SINGLE)) - self.precision * (alpha - self.mean) ** 2
        )


class SegmentProposal:
    """What the data of each x[start:stop] say about its parameters."""

    def __init__(
        self,
        sums: LagSums,
        prior: SpectrumPrior,
        num_basis: int,
        use_likelihood: Bool[ArrayLike, ""],
        allowed: Bool[Array, "segment"],
        start: Int[Array, "segment"],
        stop: Int[Array, "segment"],
    ) -> None:
        self.prior, self.use_likelihood, self.allowed = prior, use_likelihood, allowed
        self.length = stop - start
        self.spectrum = lag_spectrum(sums, start, stop)

        shape = self.spectrum * (1 / jnp.maximum(short_sum(self.spectrum)[None], 1e-300))
        self.shape = shape.astype(SINGLE) if sums.num_lags <= FEW_LAGS else shape
        self.observed = jnp.where(use_likelihood, self.length * 1.0, 1e-8)
        self.information = (self.observed / 4).astype(SINGLE)
        self.estimate = estimate_coefficients(self.shape, self.information, num_basis)
        self.log_tau2 = tau2_proposal(self.estimate, self.information, self.prior.tau2_max)

    def draw_tau2(self, uniform: Float[Array, "segment"]) -> Float[Array, "segment"]:
        return barrier(
            jnp.minimum(jnp.exp(self.log_tau2.quantile(uniform).astype(float)), self.prior.tau2_max)
        )

    def beta_given(self, tau2: Float[Array, "segment"]) -> BetaProposal:
        return BetaProposal(
            conditional_gaussian(self.shape, self.information, self.estimate, tau2.astype(SINGLE))
        )

    def alpha_given(self, beta: Float[Array, "basis segment"]) -> AlphaProposal:
        """Given β, exp(−α) is nearly gamma. These are its moments in α, joined with the prior's."""
        power = whitened_power(self.spectrum, beta)
        data_precision = jnp.maximum(self.observed - 1, 0) / 2
        precision = data_precision + 1 / self.prior.intercept_variance
        mean = jnp.log(jnp.maximum(power, 1e-300) / (self.length - 1)) * data_precision / precision
        return barrier(AlphaProposal(mean, precision, power))

    def weigh(
        self,
        tau2: Float[Array, "segment"],
        alpha: Float[Array, "segment"],
        beta: Float[Array, "basis segment"],
        alpha_proposal: AlphaProposal,
        log_q_beta: Float[Array, "segment"],
    ) -> tuple[Float[Array, "segment field"], Float[Array, "segment"]]:
        """The segments' rows, and their log weights given τ²."""
        likelihood = jnp.where(
            self.use_likelihood, log_likelihood(alpha_proposal.power, self.length, alpha), 0.0
        )
        density = likelihood + self.prior.log_density(tau2, alpha, beta)
        given_tau2 = density - log_q_beta - alpha_proposal.log_density(alpha)
        given_tau2 = jnp.where(self.allowed & jnp.isfinite(given_tau2), given_tau2, -jnp.inf)
        log_tau2 = jnp.log(tau2.astype(SINGLE))
        log_q_tau2 = self.log_tau2.log_density(log_tau2) - log_tau2
        fields = jnp.stack(barrier([density, given_tau2 - log_q_tau2, likelihood, tau2, alpha]))
        return jnp.concatenate([fields, beta]).T, given_tau2
