"""The priors on the partition and on each segment's spectrum."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, Int

from erratic.models.whittle.settings import Model


class Prior(NamedTuple):
    """A `Model` applied to one series. These are arrays, so that changing them compiles nothing."""

    n_obs: Int[Array, ""]
    min_segments: Int[Array, ""]
    max_segments: Int[Array, ""]
    min_length: Int[Array, ""]
    intercept_variance: Float[Array, ""]
    tau2_max: Float[Array, ""]

    @classmethod
    def of(cls, model: Model, n_obs: int) -> "Prior":
        counts = np.array([n_obs, model.min_segments, model.segment_cap(n_obs), model.min_length], np.int32)
        scales = np.array([model.intercept_variance, model.tau2_max])
        return cls(*jax.device_put([*counts, *scales]))

    def n_segments(self) -> dist.Distribution:
        return _whole_numbers(self.min_segments, self.max_segments)

    def cut(self, start: Int[Array, "*batch"], remaining: Int[Array, "*batch"]) -> dist.Distribution:
        """The end of a segment that begins at `start` and has `remaining` segments after it."""
        earliest = start + self.min_length
        latest = jnp.maximum(self.n_obs - remaining * self.min_length, earliest)
        return _whole_numbers(earliest, latest)

    def tau2(self) -> dist.Distribution:
        return dist.Uniform(0.0, self.tau2_max, validate_args=False)

    def alpha(self) -> dist.Distribution:
        return dist.Normal(0.0, jnp.sqrt(self.intercept_variance), validate_args=False)

    def beta(self, tau2: Float[ArrayLike, "*batch"]) -> dist.Distribution:
        return dist.Normal(0.0, jnp.sqrt(tau2), validate_args=False)


def log_cut_prior(
    prior: Prior, count: Int[Array, "*batch"], bounds: Int[Array, "*batch boundary"]
) -> Float[Array, "*batch"]:
    """The log density of the cuts given the count, whether or not their spacing is allowed."""
    start, stop = bounds[..., :-1], bounds[..., 1:]
    remaining = _remaining(count, start)
    return jnp.sum(jnp.where(remaining > 0, prior.cut(start, remaining).log_prob(stop), 0.0), axis=-1)


def log_partition_prior(
    prior: Prior, count: Int[Array, "*batch"], bounds: Int[Array, "*batch boundary"]
) -> Float[Array, "*batch"]:
    """The log prior of a count and its boundaries: 0, the cuts, then the series' length repeated."""
    length = jnp.diff(bounds)
    spaced = jnp.all((length >= prior.min_length) | (_remaining(count, length) < 0), axis=-1)
    allowed = spaced & (prior.min_segments <= count) & (count <= prior.max_segments)
    return jnp.where(
        allowed, prior.n_segments().log_prob(count) + log_cut_prior(prior, count, bounds), -jnp.inf
    )


def log_spectrum_prior(
    prior: Prior,
    tau2: Float[Array, "segment"],
    alpha: Float[Array, "segment"],
    beta: Float[Array, "basis segment"],
) -> Float[Array, "segment"]:
    """The log prior of each segment's parameters."""
    value = prior.tau2().log_prob(tau2) + prior.alpha().log_prob(alpha)
    value += jnp.sum(prior.beta(tau2[None]).log_prob(beta), axis=0)
    return jnp.where((tau2 > 0) & (tau2 <= prior.tau2_max), value, -jnp.inf)


def _whole_numbers(low: Int[Array, "*batch"], high: Int[Array, "*batch"]) -> dist.Distribution:
    # With 32-bit ends the log density would come out in single precision.
    return dist.DiscreteUniform(low.astype(int), high.astype(int), validate_args=False)


def _remaining(count: Int[Array, "*batch"], like: Array) -> Int[Array, "*batch segment"]:
    """How many segments follow each one; negative in the padding."""
    return count[..., None] - 1 - jnp.broadcast_to(jnp.arange(like.shape[-1], dtype=jnp.int32), like.shape)
