"""The paper's posterior of one series, as compiled code sees it.

A segment is one row of numbers, so that a move shifts it with a single gather. Its parameters are proposed
from the segment alone. Its weight, target over proposal, is therefore an unbiased estimate of its evidence
that stays valid for as long as the segment lives.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, UInt64

from erratic.models.design import PLAIN, Design
from erratic.models.paper.settings import Model
from erratic.paper import noise
from erratic.paper.padded import SINGLE, count_at_most, running_total, slots, time_capacity
from erratic.paper.partition import PartitionPrior
from erratic.paper.whittle import lag_choice
from erratic.paper.whittle.lags import LagSums, lag_spectrum, lag_sums, log_likelihood, whitened_power
from erratic.paper.whittle.priors import SpectrumPrior
from erratic.paper.whittle.proposal import SegmentProposal, to_normal

LOG_DENSITY = 0
"""The segment's share of the joint log density."""
LOG_WEIGHT = 1
"""LOG_DENSITY less the log density with which these parameters are proposed."""
LOG_LIKELIHOOD = 2
PARAMETERS = slice(3, None)
TAU2 = PARAMETERS.start
ALPHA = TAU2 + 1
BETA = slice(ALPHA + 1, None)
TILE = 32


class LikelihoodCheck(NamedTuple):
    """How close the likelihood that the chains used is to the exact one."""

    diagnostics: dict[str, float]
    complaint: str = ""
    """Why the draws cannot be trusted, to follow the series' name."""
    retry: "Target | None" = None
    """A more accurate target with which to start again."""


class Packing(NamedTuple):
    """The segments of all the chains end to end, so that the cost follows the count and not the padding."""

    firsts: Int[Array, "chain"]
    ends: Int[Array, "1 chain"]
    bounds: Int[Array, "chain boundary"]
    keys: UInt64[Array, "chain slot"]

    @classmethod
    def of(
        cls,
        count: Int[Array, "chain"],
        bounds: Int[Array, "chain boundary"],
        seeds: Float[Array, "chain slot"],
    ) -> "Packing":
        ends = running_total(count[None])
        return cls(ends[0] - count, ends, bounds, jax.lax.bitcast_convert_type(seeds, jnp.uint64))

    @property
    def size(self) -> Int[Array, ""]:
        return self.ends[0, -1]

    @property
    def places(self) -> Int[Array, "chain slot"]:
        return self.firsts[:, None] + slots(self.keys.shape[1])

    def at(self, place: Int[Array, "segment"]) -> tuple[Array, Array, Array, Array]:
        """The chain, start, stop and key of each."""
        chain = jnp.minimum(count_at_most(self.ends, place[None])[0], len(self.firsts) - 1)
        slot = jnp.minimum(place - self.firsts[chain], self.keys.shape[1] - 1)
        return chain, self.bounds[chain, slot], self.bounds[chain, slot + 1], self.keys[chain, slot]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Target:
    """Series of similar length have targets of one shape, and so share their compiled code."""

    prior: PartitionPrior
    spectrum_prior: SpectrumPrior
    sums: LagSums
    num_basis: int = field(metadata={"static": True})
    use_likelihood: Bool[ArrayLike, ""] = np.True_
    """False leaves the prior alone, for checking the very programs that sample the posterior."""

    @property
    def num_slots(self) -> int:
        return len(self.prior.log_count_weight)

    @property
    def num_fields(self) -> int:
        return BETA.start + self.num_basis

    @property
    def noise_size(self) -> int:
        """The uniform numbers that one segment uses. At one half each, they give its likeliest parameters."""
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

    def central_segments(
        self, start: Int[Array, "segment"], stop: Int[Array, "segment"]
    ) -> Float[Array, "segment field"]:
        """The parameters at the proposal's centre, where the weight is a Laplace evidence."""
        return self.draw_segments(start, stop, jnp.full((len(start), self.noise_size), 0.5))

    def draw_partitions(
        self,
        count: Int[Array, "chain"],
        bounds: Int[Array, "chain boundary"],
        seeds: Float[Array, "chain slot"],
    ) -> Float[Array, "chain slot field"]:
        """Propose every segment's parameters, each from the bits of one uniform number.

        A segment that is too short has weight zero.
        """
        packing = Packing.of(count, bounds, seeds)

        def draw_tile(tile: Array, rows: Array) -> Array:
            _, start, stop, keys = packing.at(tile * TILE + slots(TILE)[0])
            uniform = jax.vmap(lambda key: noise.uniform(key, (self.noise_size,), SINGLE), out_axes=1)(keys).T
            return jax.lax.dynamic_update_index_in_dim(
                rows, self.draw_segments(start, stop, uniform).T, tile, 0
            )

        # With the segments last, the loop writes whole vectors.
        rows = jnp.zeros((seeds.size // TILE, self.num_fields, TILE))
        rows = jax.lax.fori_loop(jnp.int32(0), (packing.size + TILE - 1) // TILE, draw_tile, rows)
        return rows[packing.places // TILE, :, packing.places % TILE]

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

    def check_likelihood(
        self, series: Float[np.ndarray, "time"], draws: Sequence[lag_choice.Draw]
    ) -> LikelihoodCheck:
        """On the host, at some of the chains' draws."""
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
    series: Float[np.ndarray, "time"], model: Model, num_lags: int | None = None, design: Design = PLAIN
) -> Target:
    num_lags = num_lags or lag_choice.first_guess(series, model.num_basis)
    scales = jax.device_put(list(np.array([model.intercept_variance, model.tau2_max])))
    return Target(
        prior=PartitionPrior.of(model, len(series), design),
        spectrum_prior=SpectrumPrior(*scales),
        sums=lag_sums(series, num_lags, time_capacity(len(series))),
        num_basis=model.num_basis,
    )


def log_density(
    target: Target,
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
