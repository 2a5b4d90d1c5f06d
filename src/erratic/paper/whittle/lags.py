"""The Whittle likelihood from prefix sums of lagged products, at a cost that ignores the segment's length.

With g = α + u, the likelihood depends on the data only through Q(β) = Σₖ Iₖ exp(−u(k/n)), a weighted sum
of circular autocovariances whose weights die away fast. H lags are kept, and summed as a midpoint rule
over H frequencies. The segment axis comes last throughout, so that it fills the SIMD lanes.
"""

import math
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.paper.fft import cosine_basis
from erratic.paper.padded import barrier, pick, rows_at, short_sum, slots

BLOCK = 32


class LagSums(NamedTuple):
    """A series, padded with zeros to a length that many series share."""

    values: Float[Array, "padded_time"]
    """The series, with `num_lags` zeros before it and at least as many after."""
    products: Float[Array, "boundary lag"]
    """In row t, the sums of x[s] * x[s - h] over s < t, from the longest lag h down to 0."""

    @property
    def num_lags(self) -> int:
        return self.products.shape[-1]


def lag_sums(series: Float[np.ndarray, "time"], num_lags: int, capacity: int) -> LagSums:
    """Tabulate a series of at most `capacity` observations. The sums need 64-bit mode."""
    n_obs = len(series)
    values = np.pad(series, (num_lags, capacity - n_obs + num_lags))
    lagged = np.lib.stride_tricks.sliding_window_view(values[1:], num_lags)[:n_obs]
    products = np.zeros((capacity + 1, num_lags))
    filled = products[1 : n_obs + 1]
    np.multiply(series[:, None], lagged, out=filled)
    np.cumsum(filled, axis=0, out=filled)
    return LagSums(jax.device_put(values), jax.device_put(products))


def midpoints(num_lags: int) -> Float[np.ndarray, "frequency"]:
    """The frequencies of the midpoint rule, in cycles per observation."""
    return (np.arange(num_lags) + 0.5) / (2 * num_lags)


@cache
def cosine_transform(num_lags: int) -> Float[np.ndarray, "frequency lag"]:
    """Takes autocovariances to the spectrum at the midpoints."""
    lag = np.arange(num_lags)
    return np.cos(2 * np.pi * midpoints(num_lags)[:, None] * lag) * np.where(lag == 0, 1, 2)


def lag_spectrum(
    sums: LagSums, start: Int[Array, "segment"], stop: Int[Array, "segment"]
) -> Float[Array, "frequency segment"]:
    """The periodogram of each x[start:stop], cut off at H lags and scaled so that it sums to Q(0)."""
    num_lags, length = sums.num_lags, (stop - start)[:, None]

    def window(first: Int[Array, "segment"], size: int) -> Float[Array, "segment size"]:
        return barrier(jax.vmap(lambda t: jax.lax.dynamic_slice(sums.values, (t,), (size,)))(first))

    # The prefix sums pair a segment's head with what came before it; the DFT pairs it with its own tail.
    swap = window(stop + 1, num_lags - 1) - window(start + 1, num_lags - 1)
    wrapped = _correlate(window(start + num_lags, num_lags), jnp.pad(swap, ((0, 0), (0, num_lags + 1))))
    covariance = rows_at(sums.products, stop) - rows_at(sums.products, start) + wrapped

    def repeated(own: Float[Array, "segment lag"]) -> Float[Array, "segment lag"]:
        """Circular autocovariances repeat past a segment's length."""
        return pick(own, num_lags - 1 - jax.lax.rem(num_lags - 1 - slots(num_lags), length))

    covariance = jax.lax.cond(jnp.min(length) < num_lags, repeated, lambda own: own, covariance)
    return (cosine_transform(num_lags)[:, ::-1] / num_lags) @ barrier(covariance.T)


def _correlate(
    a: Float[Array, "segment lag"], b: Float[Array, "segment 2*lag"]
) -> Float[Array, "segment lag"]:
    """Σⱼ a[j] b[k + j] for each k. The terms of a block are written out, and so run in one pass."""
    size, b = a.shape[1], barrier(b)
    width = math.gcd(size, BLOCK)

    def add_block(block: Array, total: Array) -> Array:
        own = barrier(jax.lax.dynamic_slice_in_dim(a, block * width, width, 1))
        moved = barrier(jax.lax.dynamic_slice_in_dim(b, block * width, width + size, 1))
        return sum((own[:, j : j + 1] * moved[:, j : j + size] for j in range(width)), total)

    return jax.lax.fori_loop(0, size // width, add_block, jnp.zeros_like(a))


def whitened_power(
    spectrum: Float[Array, "frequency segment"], beta: Float[Array, "basis segment"]
) -> Float[Array, "segment"]:
    """Q(β). Too few lags can make it negative."""
    basis = cosine_basis(midpoints(spectrum.shape[0]), beta.shape[0])
    return short_sum(barrier(spectrum * jnp.exp(-(basis @ beta))))


def log_likelihood(
    power: Float[Array, "segment"], length: Int[Array, "segment"], alpha: Float[Array, "segment"]
) -> Float[Array, "segment"]:
    """The log likelihood of segments, from their `whitened_power`."""
    value = -0.5 * (length * (np.log(2 * np.pi) + alpha) + jnp.exp(-alpha) * power)
    return jnp.where(power > 0, value, -jnp.inf)
