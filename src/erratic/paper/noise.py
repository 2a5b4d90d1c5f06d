"""Uniform numbers inside compiled code, from SplitMix64 (Steele, Lea and Flood 2014).

It fuses into one pass. On a CPU, JAX's own generator is a loop of many passes.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, UInt64

Seed = UInt64[ArrayLike, ""]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIXERS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))


def bits(seed: Seed, shape: tuple[int, ...]) -> UInt64[Array, "..."]:
    """Each is fit to seed a stream of its own."""
    state = _mix(jnp.asarray(seed)) + GOLDEN * jnp.arange(1, math.prod(shape) + 1, dtype=jnp.uint64)
    return _mix(state).reshape(shape)


def uniform(seed: Seed, shape: tuple[int, ...], dtype: type = np.float64) -> Float[Array, "..."]:
    """Strictly between 0 and 1."""
    digits = np.finfo(dtype).nmant
    whole = (bits(seed, shape) >> (64 - digits)).astype(np.int32 if digits < 32 else np.int64)
    return (whole.astype(dtype) + 0.5) * 2.0**-digits


def _mix(state: UInt64[Array, "*batch"]) -> UInt64[Array, "*batch"]:
    for shift, multiplier in MIXERS:
        state = (state ^ (state >> shift)) * multiplier
    return state ^ (state >> 31)


def as_normal(uniform: Float[Array, "*batch"], dtype: type = np.float64) -> Float[Array, "*batch"]:
    """Worked out in single precision, which is enough for a proposal."""
    level = jnp.clip(uniform.astype(np.float32), 2.0**-24, 1 - 2.0**-24)
    return (2**0.5 * jax.lax.erf_inv(2 * level - 1)).astype(dtype)
