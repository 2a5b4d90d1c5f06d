"""Operations along the short, padded rows that chains hold, in forms that compile to little work."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Shaped

LONGEST_PRODUCT = 130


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


def uniform_index(uniform: Float[Array, "*batch"], size: Int[Array, "*batch"]) -> Int[Array, "*batch"]:
    """A uniform draw from 0, ..., size - 1."""
    return (uniform * size).astype(jnp.int32)
