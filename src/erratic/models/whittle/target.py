"""The paper's posterior of one series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from erratic.draws import Draw
from erratic.models.design import PLAIN, Design
from erratic.models.interface import time_capacity
from erratic.models.target import PARAMETERS, STATIC, LikelihoodCheck, SummedTarget
from erratic.models.whittle import lag_choice
from erratic.models.whittle.lags import LagSums, lag_spectrum, lag_sums, log_likelihood, whitened_power
from erratic.models.whittle.priors import SequentialPrior, SpectrumPrior
from erratic.models.whittle.proposal import SegmentProposal, to_normal
from erratic.models.whittle.settings import Model

TAU2 = PARAMETERS.start
ALPHA = TAU2 + 1
BETA = slice(ALPHA + 1, None)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class WhittleTarget(SummedTarget):
    spectrum_prior: SpectrumPrior
    sums: LagSums
    num_basis: int = field(metadata=STATIC)

    @property
    def num_fields(self) -> int:
        return BETA.start + self.num_basis

    @property
    def noise_size(self) -> int:
        return self.num_basis + 2

    def proposal(self, start: Int[Array, "segment"], stop: Int[Array, "segment"]) -> SegmentProposal:
        return SegmentProposal(
            self.sums,
            self.spectrum_prior,
            self.num_basis,
            self.use_likelihood,
            *self.prior.screen(start, stop),
        )

    def draw_segments(
        self,
        start: Int[Array, "segment"],
        stop: Int[Array, "segment"],
        uniform: Float[Array, "segment noise"],
    ) -> Float[Array, "segment field"]:
        """τ², then β given τ², then α given β."""
        proposal = self.proposal(start, stop)
        u_tau2, z_alpha, z_beta = to_normal(uniform)
        tau2 = proposal.draw_tau2(u_tau2)
        beta, log_q_beta = proposal.beta_given(tau2).draw(z_beta)
        alpha = proposal.alpha_given(beta)
        return proposal.weigh(tau2, alpha.draw(z_alpha), beta, alpha, log_q_beta)[0]

    def renew_spectra(
        self,
        start: Int[Array, "segment"],
        stop: Int[Array, "segment"],
        uniform: Float[Array, "segment noise"],
        rows: Float[Array, "segment field"],
        is_new: Bool[Array, "segment"],
    ) -> tuple[Float[Array, "segment field"], Float[Array, "segment"]]:
        """Both sides of one of the paper's moves, at the τ² in `rows`.

        New segments draw α and β. The others hold theirs, as the reverse move would have to draw them.
        Returns the rows, and each segment's target over the proposal of its α and β, as a logarithm.
        """
        proposal, tau2 = self.proposal(start, stop), rows[:, TAU2]
        _, z_alpha, z_beta = to_normal(uniform)
        gaussian, held = proposal.beta_given(tau2), rows[:, BETA].T
        z_beta = jnp.where(is_new[None], z_beta, gaussian.whiten(held))
        drawn, log_q_beta = gaussian.draw(z_beta)
        beta = jnp.where(is_new[None], drawn, held)
        alpha = proposal.alpha_given(beta)
        return proposal.weigh(
            tau2, jnp.where(is_new, alpha.draw(z_alpha), rows[:, ALPHA]), beta, alpha, log_q_beta
        )

    def check_likelihood(self, series: Float[np.ndarray, "time"], draws: Sequence[Draw]) -> LikelihoodCheck:
        error, num_lags = lag_choice.likelihood_error(series, draws), self.sums.num_lags
        found = {"num_lags": num_lags, "likelihood_error": error}
        if error <= lag_choice.TOLERANCE:
            return LikelihoodCheck(found)
        if 2 * num_lags <= lag_choice.most_lags(len(series)):
            spectra = [
                (segment, row[2:])
                for draw in draws[::4]
                for segment, row in zip(np.split(series, draw.cuts), draw.parameters, strict=True)
            ]
            with np.errstate(all="ignore"):
                num_lags = lag_choice.enough_lags(spectra, 2 * num_lags, len(series))
            sums = lag_sums(series, num_lags, time_capacity(len(series)))
            return LikelihoodCheck(found, retry=replace(self, sums=sums))
        return LikelihoodCheck(
            found,
            f"has too wide a range of power for the fast likelihood, which is off by {error:.2g} nats with "
            f"{num_lags} lags. Difference the series, or remove its trend, cycle or extreme values.",
        )


def make_target(
    series: Float[np.ndarray, "time"], model: Model, num_lags: int, design: Design = PLAIN
) -> WhittleTarget:
    scales = jax.device_put(list(np.array([model.intercept_variance, model.tau2_max])))
    return WhittleTarget(
        prior=SequentialPrior.of(model, len(series), design),
        spectrum_prior=SpectrumPrior(*scales),
        sums=lag_sums(series, num_lags, time_capacity(len(series))),
        num_basis=model.num_basis,
    )


def log_density(
    target: WhittleTarget,
    count: Int[Array, ""],
    bounds: Int[Array, "boundary"],
    tau2: Float[Array, "segment"],
    alpha: Float[Array, "segment"],
    beta: Float[Array, "segment basis"],
) -> Float[Array, ""]:
    """The joint log density of the data and one draw, with every normalising constant."""
    used = jnp.arange(tau2.shape[0]) < count
    start, stop = jnp.where(used, bounds[:-1], 0), bounds[1:]
    power = whitened_power(lag_spectrum(target.sums, start, stop), beta.T)
    terms = target.spectrum_prior.log_density(tau2, alpha, beta.T)
    terms += jnp.where(target.use_likelihood, log_likelihood(power, stop - start, alpha), 0.0)
    return target.prior.log_density(count, bounds) + jnp.sum(jnp.where(used, terms, 0.0))
