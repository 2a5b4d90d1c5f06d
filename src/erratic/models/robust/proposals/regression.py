"""Weighted least squares on segments, for every order and every kind of trend from one factorisation.

Sums are in units of the pilot's squared residual. With R the Cholesky factor of the lags' products, the
coefficients φ are handled as ξ = Rφ, whose first p entries serve order p. The segment axis comes last.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

ONE, TIME, RESPONSE, UNIT_ROOT = range(4)
"""The columns beside the lags. The last is a border of ones, through which Σφ is read off."""
FEW_STEPS = 2
LEAST_PIVOT = 2.0
"""A last coefficient lies within ±1, so it is never known worse than this precision says."""
ABSENT = 1e40
"""The ridge that holds an intercept or a slope at zero."""

Pairs = dict[tuple[int, int], Array]


class Factored(NamedTuple):
    root: Float[Array, "lag lag segment"]
    beside: Float[Array, "lag 4 segment"]
    """R⁻ᵀ times the lags' products with the four columns."""
    lag_products: Float[Array, "lag 4 segment"]
    products: Pairs
    """Of the four columns with each other."""

    def left_by(self, included: Float[Array, "lag #segment"]) -> Pairs:
        """Those products once the included lags are regressed out."""
        return {
            (i, j): x - jnp.sum(included * self.beside[:, i] * self.beside[:, j], axis=0)
            for (i, j), x in self.products.items()
        }

    def left_by_each_order(self) -> Pairs:
        keys, size = list(self.products), len(self.root)
        terms = jnp.stack([self.beside[:, i] * self.beside[:, j] for i, j in keys], axis=1)
        removed = (np.tri(size + 1, size, -1) @ terms.reshape(size, -1)).reshape(size + 1, len(keys), -1)
        return {key: self.products[key][None] - removed[:, number] for number, key in enumerate(keys)}


def factor(
    packed: Float[Array, "product segment"], middle: Float[Array, "segment"], max_order: int
) -> Factored:
    """From the upper triangle of the products, with the time still to be centred on `middle`."""
    place = np.zeros((max_order + 3,) * 2, int)
    place[np.triu_indices(max_order + 3)] = np.arange(len(packed))
    place = np.maximum(place, place.T)
    one, time, response = (packed[place[:, max_order + own]] for own in (ONE, TIME, RESPONSE))
    time = time - middle[None] * one
    beside = jnp.stack([one, time, response, jnp.ones_like(one)], axis=1)[:max_order]
    zero, at = jnp.zeros_like(middle), max_order
    products = {
        (ONE, ONE): one[at + ONE],
        (ONE, TIME): time[at + ONE],
        (TIME, TIME): time[at + TIME] - middle * time[at + ONE],
        (ONE, RESPONSE): one[at + RESPONSE],
        (TIME, RESPONSE): time[at + RESPONSE],
        (RESPONSE, RESPONSE): response[at + RESPONSE],
    } | {(column, UNIT_ROOT): zero for column in range(4)}

    lag = jnp.arange(max_order, dtype=jnp.int32)[:, None, None]

    column = jnp.arange(max_order + 4, dtype=jnp.int32)[:, None]

    def eliminate(k: Array, work: Array) -> Array:
        row = work[k]
        pivot = jnp.maximum(row[k], LEAST_PIVOT)
        row = jnp.where(column == k, pivot[None], row) * jax.lax.rsqrt(pivot)[None]
        return jnp.where(
            lag > k, work - row[:max_order, None] * row[None], jnp.where(lag == k, row[None], work)
        )

    work = jnp.concatenate([packed[place[:max_order, :max_order]], beside], axis=1)
    work = _repeat(max_order, jnp.int32(max_order), lambda done, _, work: eliminate(done, work), work)
    return Factored(work[:, :max_order], work[:, max_order:], beside, products)


class Pair(NamedTuple):
    """A symmetric 2 × 2 precision as LDLᵀ, which stays accurate when a ridge is huge."""

    first: Array
    ratio: Array
    second: Array

    @classmethod
    def of(cls, a: Array, b: Array, c: Array, ridge: tuple[Array, Array]) -> "Pair":
        first = jnp.maximum(a, 0) + ridge[0]
        return cls(first, b / first, jnp.maximum(c - b * b / first, 0) + ridge[1])

    def inner(self, x: tuple[Array, Array], y: tuple[Array, Array]) -> Array:
        """xᵀ Λ⁻¹ y."""
        return (
            x[0] * y[0] / self.first + (x[1] - self.ratio * x[0]) * (y[1] - self.ratio * y[0]) / self.second
        )

    def solve(self, x: tuple[Array, Array], normal: tuple[Array, Array] | None = None) -> tuple[Array, Array]:
        """Λ⁻¹ x, plus noise of covariance Λ⁻¹ if normal numbers are given."""
        second, first = (x[1] - self.ratio * x[0]) / self.second, x[0] / self.first
        if normal is not None:
            first, second = (
                first + normal[0] * jax.lax.rsqrt(self.first),
                second + normal[1] * jax.lax.rsqrt(self.second),
            )
        return first - self.ratio * second, second


class Solution(NamedTuple):
    """A regression with its intercept and slope under a ridge."""

    trend: Pair
    ridge: tuple[Array, Array]
    squares: Array
    reversion: Array
    """κ = 1 − Σφ, which is positive if the process is stationary."""
    reversion_variance: Array
    """For residuals of unit variance."""


def solve(left: Pairs, ridge: tuple[Array, Array]) -> Solution:
    trend = Pair.of(left[ONE, ONE], left[ONE, TIME], left[TIME, TIME], ridge)
    response, border = ((left[ONE, column], left[TIME, column]) for column in (RESPONSE, UNIT_ROOT))
    return Solution(
        trend,
        ridge,
        squares=jnp.maximum(left[RESPONSE, RESPONSE] - trend.inner(response, response), 1e-12),
        reversion=1 + left[RESPONSE, UNIT_ROOT] - trend.inner(response, border),
        reversion_variance=trend.inner(border, border) - left[UNIT_ROOT, UNIT_ROOT] + 1e-30,
    )


def back_substitute(
    root: Float[Array, "lag lag segment"], xi: Float[Array, "lag segment"], highest: Int[Array, ""]
) -> Float[Array, "lag segment"]:
    """R⁻¹ξ, for a ξ that is zero past `highest`."""
    lag = jnp.arange(len(xi), dtype=jnp.int32)[:, None]

    def step(_: Array, k: Array, work: Array) -> Array:
        solved = (work[k] / root[k, k])[None]
        return jnp.where(lag < k, work - root[:, k] * solved, jnp.where(lag == k, solved, work))

    return _repeat(len(xi), highest, step, xi)


def partial_autocorrelations(
    phi: Float[Array, "lag segment"], highest: Int[Array, ""]
) -> Float[Array, "lag segment"]:
    """Levinson's recursion, run backwards. They all lie within ±1 just if the process is stationary."""
    lag = jnp.arange(len(phi), dtype=jnp.int32)

    def step(_: Array, k: Array, work: Array) -> Array:
        last = work[k][None]
        return jnp.where(
            lag[:, None] < k, (work + last * work[jnp.maximum(k - 1 - lag, 0)]) / (1 - last**2), work
        )

    return _repeat(len(phi), highest, step, phi)


def _repeat(
    size: int, needed: Int[Array, ""], step: Callable[[Any, Any, Array], Array], work: Array
) -> Array:
    """A step for each lag, which gets its number counted up and counted down. A few steps fuse into one."""
    if size > FEW_STEPS:
        return jax.lax.fori_loop(
            jnp.int32(0), needed, lambda done, work: step(done, needed - 1 - done, work), work
        )
    for done in range(size):
        work = step(done, size - 1 - done, work)
    return work
