"""The Whittle likelihood from prefix sums of lagged products, at a cost that ignores the segment's length.

With g = α + u, the likelihood depends on the data only through Q(β) = Σₖ Iₖ exp(−u(k/n)), a weighted sum
of circular autocovariances whose weights die away fast. H lags are kept, and summed as a midpoint rule
over H frequencies. The segment axis comes last throughout, so that it fills the SIMD lanes.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.whittle.fft import cosine_basis
from erratic.padded import settled, short_sum


class LagSums(NamedTuple):
    """A series, padded with zeros to a length that many series share."""

    values: Float[Array, "padded_time"]
    """The series, with `num_lags` zeros before it and at least as many after."""
    products: Float[Array, "boundary lag"]
    """At [t, h], the sum of x[s] * x[s - h] over s < t."""

    @property
    def num_lags(self) -> int:
        return self.products.shape[-1]


def lag_sums(series: Float[np.ndarray, "time"], num_lags: int, capacity: int) -> LagSums:
    """Tabulate a series of at most `capacity` observations. The sums need 64-bit mode."""
    n_obs = len(series)
    values = np.pad(series, (num_lags, capacity - n_obs + num_lags))
    lagged = np.lib.stride_tricks.sliding_window_view(values[1:], num_lags)[:n_obs, ::-1]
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
    num_lags = sums.num_lags
    lag = jnp.arange(num_lags, dtype=jnp.int32)[:, None]
    start, stop = start[None], stop[None]
    length = stop - start

    def at(time: Int[Array, "lag segment"]) -> Float[Array, "lag segment"]:
        return sums.values.at[time + num_lags].get(mode="promise_in_bounds", wrap_negative_indices=False)

    # The prefix sums pair a segment's head with what came before it; the DFT pairs it with its own tail.
    head = jnp.where(lag < length, at(start + lag), 0.0)
    wrapped = at(stop - 1 - jax.lax.rem(lag + length - 1, length))
    swap = jnp.where(lag > 0, wrapped - at(start - lag), 0.0)
    covariance = (sums.products[stop[0]] - sums.products[start[0]]).T + _convolve(head, swap)
    return (cosine_transform(num_lags) / num_lags) @ covariance


def _convolve(a: Float[Array, "lag segment"], b: Float[Array, "lag segment"]) -> Float[Array, "lag segment"]:
    """The first H terms of each column's convolution, by a DFT small enough to be a matrix product."""
    size = a.shape[0]
    angle = 2 * np.pi * midpoints(size)[:, None] * np.arange(size)
    forward = np.concatenate([np.cos(angle), np.sin(angle)])
    (a_real, a_imag), (b_real, b_imag) = (jnp.split(forward @ x, 2) for x in (a, b))
    product = jnp.concatenate([a_real * b_real - a_imag * b_imag, a_real * b_imag + a_imag * b_real])
    return (forward.T / size) @ product


def whitened_power(
    spectrum: Float[Array, "frequency segment"], beta: Float[Array, "basis segment"]
) -> Float[Array, "segment"]:
    """Q(β). Too few lags can make it negative."""
    basis = cosine_basis(midpoints(spectrum.shape[0]), beta.shape[0])
    return short_sum(settled(spectrum * jnp.exp(-(basis @ beta))))


def log_likelihood(
    power: Float[Array, "segment"], length: Int[Array, "segment"], alpha: Float[Array, "segment"]
) -> Float[Array, "segment"]:
    """The log likelihood of segments, from their `whitened_power`."""
    value = -0.5 * (length * (np.log(2 * np.pi) + alpha) + jnp.exp(-alpha) * power)
    return jnp.where(power > 0, value, -jnp.inf)
