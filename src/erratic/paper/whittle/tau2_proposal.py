"""A proposal for a segment's τ², with β integrated out under a diagonal Gaussian likelihood."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from erratic.paper.padded import barrier
from erratic.paper.whittle.mode import cosine_scale

NUM_KNOTS = 24
TEMPERING = 0.95


class Tau2Proposal(NamedTuple):
    """A density on log τ² whose logarithm is linear between even knots, and has slope 1 below them."""

    lowest: Float[Array, "segment"]
    spacing: Float[Array, "segment"]
    log_height: Float[Array, "knot segment"]
    cumulative: Float[Array, "knot segment"]
    """The unnormalised mass below each knot."""

    def quantile(self, uniform: Float[Array, "segment"]) -> Float[Array, "segment"]:
        mass = uniform * self.cumulative[-1]
        piece = jnp.sum(self.cumulative[:-1] <= mass[None], axis=0) - 1
        _, rise = self._line(piece)
        below, above = _row(self.cumulative, piece), _row(self.cumulative, piece + 1)
        share = jnp.clip((mass - below) / jnp.maximum(above - below, 1e-30), 0.0, 1.0)
        within = jnp.clip(jnp.log1p(share * jnp.expm1(rise)) / rise, 0.0, 1.0)
        return self.lowest + jnp.where(
            piece < 0, jnp.log(mass) - self.log_height[0], (piece + within) * self.spacing
        )

    def log_density(self, log_tau2: Float[Array, "segment"]) -> Float[Array, "segment"]:
        position = (log_tau2 - self.lowest) / self.spacing
        piece = jnp.clip(jnp.floor(position), 0, NUM_KNOTS - 2)
        left, rise = self._line(piece.astype(jnp.int32))
        height = left + jnp.where(position < 0, log_tau2 - self.lowest, (position - piece) * rise)
        return height - jnp.log(self.cumulative[-1])

    def _line(self, piece: Array) -> tuple[Array, Array]:
        left = _row(self.log_height, piece)
        return left, _off_zero(_row(self.log_height, piece + 1) - left)


def tau2_proposal(
    estimate: Float[Array, "basis segment"], information: Float[Array, "segment"], tau2_max: Float[Array, ""]
) -> Tau2Proposal:
    dtype = estimate.dtype
    scale2 = (cosine_scale(estimate.shape[0]) ** 2).astype(dtype)
    highest = jnp.log(tau2_max).astype(dtype)
    lowest = jnp.minimum(jnp.log(0.1 / (information * scale2[0, 0])), highest - 4)
    spacing = (highest - lowest) / (NUM_KNOTS - 1)
    knots = lowest[None] + np.arange(NUM_KNOTS, dtype=dtype)[:, None] * spacing[None]

    spread = barrier(jnp.exp(knots) * information[None])
    squares = barrier(estimate**2 * information[None])
    variances = [1 + own * spread for own in scale2[:, 0]]
    # One logarithm serves for all the variances; their ratios to the first keep the product in range.
    ratios = math.prod(order * own / variances[0] for order, own in enumerate(variances, 1))
    log_variances = jnp.log(ratios) + len(scale2) * jnp.log(variances[0])
    misfit = sum(squares[k][None] / own for k, own in enumerate(variances))
    log_height = barrier(knots - 0.5 * TEMPERING * (log_variances + misfit))
    # The floor keeps every τ² possible in single precision.
    log_height = jnp.maximum(log_height - jnp.max(log_height, axis=0, keepdims=True), -30.0)

    height = jnp.exp(log_height)
    rise = _off_zero(jnp.diff(log_height, axis=0))
    masses = jnp.concatenate([height[:1], height[:-1] * spacing[None] * jnp.expm1(rise) / rise])
    return Tau2Proposal(lowest, spacing, log_height, np.tri(NUM_KNOTS, dtype=dtype) @ masses)


def _row(table: Float[Array, "knot segment"], index: Array) -> Float[Array, "segment"]:
    return jnp.take_along_axis(table, index[None], axis=0, mode="clip", wrap_negative_indices=False)[0]


def _off_zero(rise: Array) -> Array:
    return jnp.where(jnp.abs(rise) < 1e-6, 1e-6, rise)
