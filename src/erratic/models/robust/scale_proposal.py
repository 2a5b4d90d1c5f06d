"""A proposal for a segment's log scale, from the ladder of `Tables.misfit`."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.robust.tables import NUM_RUNGS, Tables

NUM_KNOTS = 14
LEAST_SLOPE = 0.3
"""Of the tails beyond the knots."""
WIDEST = 1.0


class Ladder(NamedTuple):
    """The misfit of segments at any g. Its logarithm is nearly a line, so a cubic follows it closely."""

    log_misfit: Float[Array, "rung segment"]
    lowest: Float[Array, ""]
    spacing: Float[Array, ""]

    @classmethod
    def of(cls, tables: Tables, start: Int[Array, "segment"], stop: Int[Array, "segment"]) -> "Ladder":
        misfit = (tables.misfit[stop] - tables.misfit[start]).T
        return cls(jnp.log(jnp.maximum(misfit, 1e-30)), tables.lowest, tables.spacing)

    def at(self, g: Float[Array, "point segment"]) -> tuple[Array, Array, Array]:
        """The log misfit and its first two derivatives. Past the ladder's ends it goes on straight."""
        position = (g - self.lowest) / self.spacing
        rung = jnp.clip(jnp.floor(position), 1, NUM_RUNGS - 3).astype(jnp.int32)
        a, b, c, d = (_take(self.log_misfit, rung + offset) for offset in (-1, 0, 1, 2))
        second, third = a - 2 * b + c, d - 3 * c + 3 * b - a
        first, x = (c - a) / 2 - third / 6, jnp.clip(position - rung, -1, 2)
        slope = first + x * (second + x * third / 2)
        value = b + x * (first + x * (second / 2 + x * third / 6)) + slope * (position - rung - x)
        return value, slope / self.spacing, (second + x * third) / self.spacing**2

    def mode(self, length: Float[Array, "segment"]) -> tuple[Array, Array]:
        """Where the likelihood peaks, and its standard error."""
        rungs = (self.lowest + self.spacing * np.arange(NUM_RUNGS))[:, None]
        best = jnp.argmin(length[None] * rungs + jnp.exp(self.log_misfit), axis=0)
        g = (self.lowest + self.spacing * best)[None]
        for _ in range(2):
            value, slope, bend = self.at(g)
            slope = jnp.minimum(slope, -1e-3)
            rate = jnp.minimum(slope + bend / slope, -1e-3)
            g -= jnp.clip((value + jnp.log(-slope / length[None])) / rate, -self.spacing, self.spacing)
        return g[0], jnp.minimum((-length * rate[0]) ** -0.5, WIDEST)


def knots_between(
    low: Float[Array, "segment"], high: Float[Array, "segment"]
) -> Float[Array, "knot segment"]:
    return low[None] + np.linspace(0, 1, NUM_KNOTS)[:, None] * (high - low)[None]


def draw_between_knots(
    knots: Float[Array, "knot segment"],
    log_height: Float[Array, "knot segment"],
    uniform: Float[Array, "segment"],
) -> tuple[Array, Array]:
    """A draw, and its log density, from a density whose logarithm is linear between even knots and beyond."""
    spacing = knots[1] - knots[0]
    log_height = jnp.nan_to_num(log_height, nan=-1e300)
    log_height = jnp.maximum(log_height - jnp.max(log_height, axis=0, keepdims=True), -25.0)
    height, rise = jnp.exp(log_height), jnp.diff(log_height, axis=0)
    rise = jnp.where(jnp.abs(rise) < 1e-6, 1e-6, rise)
    below, above = (jnp.maximum(x, LEAST_SLOPE * spacing) for x in (rise[0], -rise[-1]))
    inner = height[:-1] * jnp.expm1(rise) / rise
    mass = jnp.concatenate([(height[0] / below)[None], inner, (height[-1] / above)[None]])
    cumulative = jnp.matmul(np.tri(NUM_KNOTS + 1), mass)
    wanted = uniform * cumulative[-1]
    piece = jnp.sum(cumulative[:-1] <= wanted[None], axis=0, dtype=jnp.int32)[None]

    # Each piece is exponential. It is measured from its left knot, and the lower tail from its right one.
    knot = jnp.maximum(piece - 1, 0)
    rate = _take(jnp.concatenate([below[None], rise, -above[None]]), piece)[0]
    passed = wanted - _take(cumulative, knot)[0]
    growth = jnp.log(jnp.maximum(1 + passed * rate / _take(height, knot)[0], 1e-300))
    value = knots[0] + spacing * (knot[0] + growth / rate)
    return value, _take(log_height, knot)[0] + growth - jnp.log(cumulative[-1] * spacing)


def _take(
    table: Float[Array, "row segment"], index: Int[Array, "point segment"]
) -> Float[Array, "point segment"]:
    return jnp.take_along_axis(table, index, axis=0, mode="clip", wrap_negative_indices=False)
