"""The posterior of one series, as a joint log density."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.whittle.lags import LagSums, lag_spectrum, lag_sums, log_likelihood, whitened_power
from erratic.models.whittle.priors import Prior, log_partition_prior, log_spectrum_prior
from erratic.models.whittle.settings import Model

SMALLEST_CAPACITY = 8192


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """A standardised series and its priors. Series of similar length have targets of one shape."""

    prior: Prior
    sums: LagSums
    num_basis: int = field(metadata={"static": True})
    num_slots: int = field(metadata={"static": True})
    """The padded length of every segment axis: above `max_segments`, so that a birth always has room."""
    use_likelihood: bool = field(default=True, metadata={"static": True})
    """False leaves the prior alone, for checking a sampler."""


def make_target(series: Float[np.ndarray, "time"], model: Model, num_lags: int) -> Target:
    """Build the target. Call it, and everything that takes it, in JAX's 64-bit mode."""
    n_obs = len(series)
    sums = lag_sums(series, num_lags, time_capacity(n_obs))
    return Target(Prior.of(model, n_obs), sums, model.num_basis, slot_capacity(model))


def time_capacity(n_obs: int) -> int:
    """The padded length: a power of two, so that few lengths ever need compiling."""
    return max(SMALLEST_CAPACITY, 1 << (n_obs - 1).bit_length())


def slot_capacity(model: Model) -> int:
    return max(64, 1 << (model.max_segments or 0).bit_length())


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
    terms = log_spectrum_prior(target.prior, tau2, alpha, beta.T)
    if target.use_likelihood:
        terms += log_likelihood(power, stop - start, alpha)
    return log_partition_prior(target.prior, count, bounds) + jnp.sum(jnp.where(used, terms, 0.0))
