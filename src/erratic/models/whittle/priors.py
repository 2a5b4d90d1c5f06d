"""The paper's priors on the cuts and on each segment's spectrum."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.partition import PartitionPrior, segments_after
from erratic.padded import log_product, short_sum


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SequentialPrior(PartitionPrior):
    """Given the one before it, each cut is uniform over the places that leave room for the rest."""

    def log_weight(
        self, count: Int[Array, "*batch"], bounds: Int[Array, "*batch boundary"]
    ) -> Float[Array, "*batch"]:
        start = bounds[..., :-1]
        remaining = segments_after(count, start)
        places = jnp.maximum(self.n_obs - start - (remaining + 1) * self.min_length + 1, 1)
        return super().log_weight(count, bounds) - log_product(
            jnp.where(remaining > 0, places, 1).astype(float)
        )


class SpectrumPrior(NamedTuple):
    intercept_variance: Float[Array, ""]
    tau2_max: Float[Array, ""]

    def log_density(
        self,
        tau2: Float[Array, "segment"],
        alpha: Float[Array, "segment"],
        beta: Float[Array, "basis segment"],
    ) -> Float[Array, "segment"]:
        value = log_normal(alpha, self.intercept_variance) - jnp.log(self.tau2_max)
        value -= 0.5 * (short_sum(beta**2) / tau2 + len(beta) * jnp.log(2 * np.pi * tau2))
        return jnp.where((tau2 > 0) & (tau2 <= self.tau2_max), value, -jnp.inf)


def log_normal(value: Float[Array, "*batch"], variance: Float[Array, "#*batch"]) -> Float[Array, "*batch"]:
    return -0.5 * (value**2 / variance + jnp.log(2 * np.pi * variance))
