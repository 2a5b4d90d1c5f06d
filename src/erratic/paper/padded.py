"""Operations along the short, padded rows that chains hold, in forms that compile to little work."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Shaped

Tree = TypeVar("Tree")

LONGEST_PRODUCT = 65
SMALLEST_CAPACITY = 8192
SINGLE = np.float32
"""Enough for a proposal, and far faster in logarithms. Targets are always evaluated in double precision."""


def time_capacity(n_obs: int) -> int:
    """The padded length: a power of two, so that few lengths ever need compiling."""
    return max(SMALLEST_CAPACITY, 1 << (n_obs - 1).bit_length())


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


def choose(accept: Bool[Array, "item"], new: Tree, old: Tree) -> Tree:
    """Each item's new value where it accepts, else its old one."""
    return jax.tree.map(lambda a, b: jnp.where(jnp.expand_dims(accept, range(1, a.ndim)), a, b), new, old)


def rows_at(table: Shaped[ArrayLike, "row *field"], index: Int[Array, "*item"]) -> Shaped[Array, "..."]:
    return jnp.asarray(table).at[index].get(mode="clip", wrap_negative_indices=False)


def running_total(values: Shaped[Array, "*batch slot"]) -> Shaped[Array, "*batch slot"]:
    """The cumulative sum of finite values. For short rows a matrix product beats a scan."""
    dtype = values.dtype if jnp.issubdtype(values.dtype, jnp.floating) else jnp.int32
    size = values.shape[-1]
    if size > LONGEST_PRODUCT:
        return jnp.cumsum(values, axis=-1, dtype=dtype)
    exact = SINGLE if values.dtype in (bool, SINGLE) else float
    return (values.astype(exact) @ np.tri(size, dtype=exact).T).astype(dtype)


def count_at_most(
    rising: Int[Array, "chain slot"], limits: Int[Array, "#chain item"]
) -> Int[Array, "chain item"]:
    """How many entries of each row are at most each limit."""
    # XLA fuses a comparison into a sum of up to 32 terms, and writes a longer one out first.
    rising, limits = barrier((rising, limits))
    parts = jnp.array_split(rising, -(-rising.shape[1] // 32), axis=1)
    return sum(jnp.sum(part[..., None] <= limits[:, None], axis=1, dtype=jnp.int32) for part in parts)  # type: ignore[return-value]


def scattered(table: Array, index: Int[Array, "*item"], how: str, values: Array) -> Array:
    """The table with the values applied to its rows, as by "add" or "max". Any past its end are left out."""
    return getattr(table.at[index], how)(values, mode="drop", wrap_negative_indices=False)


def last_at_most(
    rising: Shaped[Array, "*row entry"], limits: Shaped[Array, "*item"], row: Int[ArrayLike, "#*item"] = 0
) -> Int[Array, "*item"]:
    """The last entry of its row that is at most each limit, by a binary search that fuses into one pass."""
    size, found = rising.shape[-1], jnp.zeros(limits.shape, jnp.int32)
    for power in reversed(range((size - 1).bit_length())):
        further = jnp.minimum(found + 2**power, size - 1)
        found = jnp.where(rows_at(rising.ravel(), row * size + further) <= limits, further, found)
    return barrier(found)


def uniform_index(uniform: Float[Array, "*batch"], size: Int[Array, "*batch"]) -> Int[Array, "*batch"]:
    """A uniform draw from 0, ..., size - 1."""
    return (uniform * size).astype(jnp.int32)


def barrier(values: Tree) -> Tree:
    """The same arrays, computed once. XLA would otherwise fuse their whole history into each use.

    That costs time, and lets two uses of one single-precision value round differently.
    """
    return jax.lax.optimization_barrier(values)


def rough_log(values: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """In single precision, which runs in whole vectors and is eight times quicker."""
    return jnp.log(values.astype(SINGLE)).astype(float)


def sum_of_logs(factors: Sequence[Float[Array, "*batch"]]) -> Float[Array, "*batch"]:
    """Of a few positive doubles, with one logarithm: exponents add, and mantissas multiply."""
    raw = [jax.lax.bitcast_convert_type(factor, jnp.int64) for factor in factors]
    mantissas = (jax.lax.bitcast_convert_type(own & (2**52 - 1) | 1023 << 52, jnp.float64) for own in raw)
    exponent = reduce(operator.add, (own >> 52 for own in raw)) - 1023 * len(raw)
    return jnp.log(reduce(operator.mul, mantissas)) + np.log(2) * exponent


def log_product(values: Float[Array, "*batch factor"]) -> Float[Array, "*batch"]:
    """`sum_of_logs` of a row. Four factors whose product is out of range count as the largest double."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % 4)]
    a, b, c, d = jnp.split(jnp.pad(values, padding, constant_values=1.0), 4, axis=-1)
    products = barrier(jnp.abs(a * b * (c * d)))
    return sum_of_logs([products[..., k] for k in range(products.shape[-1])])


def short_sum(values: Shaped[Array, "term ..."]) -> Shaped[Array, "..."]:
    """Over a short first axis. Written out, it runs in whole vectors, which a reduction does not."""
    return reduce(operator.add, [values[index] for index in range(len(values))])
