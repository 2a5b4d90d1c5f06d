"""The paper's prior on each segment's spectrum."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.paper.padded import short_sum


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
