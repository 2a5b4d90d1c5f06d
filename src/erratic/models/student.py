"""Student's distribution with four degrees of freedom, whose quantiles have a closed form."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

STUDENT_WIDTH = 0.9
"""In standard deviations: the width at which it is nearest to a normal distribution."""


def log_student4(value: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    return np.log(3 / 8) - 2.5 * jnp.log(1 + value**2 / 4)


def student4_quantile(level: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    sine = 2 * jnp.sin(jnp.arcsin(2 * level - 1) / 3)
    return 2 * sine * jax.lax.rsqrt(1 - sine**2)


def student4_cdf(value: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    sine = value * jax.lax.rsqrt(4 + value**2)
    return 0.5 + sine * (3 - sine**2) / 4
