"""Operations along the short, padded rows that chains hold, in forms that compile to little work."""

import operator
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, Shaped

Tree = TypeVar("Tree")

LONGEST_PRODUCT = 130
SINGLE = np.float32
"""Enough for a proposal, and far faster in logarithms. Targets are always evaluated in double precision."""


def slots(size: int) -> Int[Array, "1 slot"]:
    return jnp.arange(size, dtype=jnp.int32)[None]


def pick(
    values: Shaped[Array, "chain slot *field"], index: Int[Array, "#chain item"]
) -> Shaped[Array, "chain item *field"]:
    """values[c, index[c]] for each chain c. An index out of range takes the nearest end."""
    num_chains, size = values.shape[:2]
    flat = jnp.clip(index, 0, size - 1) + size * slots(num_chains).T
    rows = values.reshape(num_chains * size, *values.shape[2:])
    return rows.at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def rows_at(table: Shaped[ArrayLike, "row *field"], index: Int[Array, "*item"]) -> Shaped[Array, "..."]:
    return jnp.asarray(table).at[index].get(mode="clip", wrap_negative_indices=False)


def running_total(values: Shaped[Array, "*batch slot"]) -> Shaped[Array, "*batch slot"]:
    """The cumulative sum of finite values. For short rows a matrix product beats a scan."""
    dtype = values.dtype if jnp.issubdtype(values.dtype, jnp.floating) else jnp.int32
    size = values.shape[-1]
    if size > LONGEST_PRODUCT:
        return jnp.cumsum(values, axis=-1, dtype=dtype)
    return (values.astype(float) @ np.tri(size).T).astype(dtype)


def count_at_most(
    rising: Int[Array, "chain slot"], limits: Int[Array, "#chain item"]
) -> Int[Array, "chain item"]:
    """How many entries of each row are at most each limit."""
    # XLA fuses a comparison into a sum of up to 32 terms, and writes a longer one out first.
    parts = jnp.array_split(rising, -(-rising.shape[1] // 32), axis=1)
    return sum(jnp.sum(part[..., None] <= limits[:, None], axis=1, dtype=jnp.int32) for part in parts)  # type: ignore[return-value]


def last_at_most(rising: Shaped[Array, "entry"], limits: Shaped[Array, "*item"]) -> Int[Array, "*item"]:
    """The last entry that is at most each limit, by a binary search that fuses into one pass."""
    found = jnp.zeros(limits.shape, jnp.int32)
    for power in reversed(range((len(rising) - 1).bit_length())):
        further = found + 2**power
        found = jnp.where((further < len(rising)) & (rows_at(rising, further) <= limits), further, found)
    return found


def uniform_index(uniform: Float[Array, "*batch"], size: Int[Array, "*batch"]) -> Int[Array, "*batch"]:
    """A uniform draw from 0, ..., size - 1."""
    return (uniform * size).astype(jnp.int32)


def barrier(values: Tree) -> Tree:
    """The same arrays, computed once. XLA would otherwise fuse their whole history into each use.

    That costs time, and lets two uses of one single-precision value round differently.
    """
    return jax.lax.optimization_barrier(values)


def sum_of_logs(values: Float[Array, "*batch factor"]) -> Float[Array, "*batch"]:
    """Of up to a thousand positive doubles, with one logarithm: exponents add, and mantissas multiply."""
    raw = jax.lax.bitcast_convert_type(values, jnp.int64)
    mantissa = jax.lax.bitcast_convert_type(raw & (2**52 - 1) | 1023 << 52, jnp.float64)
    return jnp.log(jnp.prod(mantissa, axis=-1)) + np.log(2) * jnp.sum((raw >> 52) - 1023, axis=-1)


def short_sum(values: Shaped[Array, "term ..."]) -> Shaped[Array, "..."]:
    """Over a short first axis. Written out, it runs in whole vectors, which a reduction does not."""
    return reduce(operator.add, [values[index] for index in range(len(values))])
