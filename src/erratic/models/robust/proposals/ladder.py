"""A proposal for a segment's log scale, from the ladder of `Tables.misfit`. It is in single precision."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from erratic.models.robust.proposals.tables import NUM_RUNGS, Tables
from erratic.padded import SINGLE, rows_at

NUM_KNOTS = 12
LEAST_SLOPE = 0.3
"""Of the tails beyond the knots."""
WIDEST = 1.0


class Ladder(NamedTuple):
    """Segments' mean misfit at any g. Its logarithm is nearly a line, so a cubic follows it closely."""

    misfit: Float[Array, "segment rung"]
    lowest: Float[Array, ""]
    spacing: Float[Array, ""]

    @classmethod
    def of(cls, tables: Tables, start: Int[Array, "segment"], stop: Int[Array, "segment"]) -> "Ladder":
        misfit = (rows_at(tables.misfit, stop) - rows_at(tables.misfit, start)) * (
            1 / (stop - start).astype(float)
        )[:, None]
        return cls(
            jnp.maximum(misfit.astype(SINGLE), 1e-30),
            tables.lowest.astype(SINGLE),
            tables.spacing.astype(SINGLE),
        )

    def at(self, g: Float[Array, "point segment"]) -> tuple[Array, Array, Array]:
        """The log misfit and its first two derivatives. Past the ladder's ends it goes on straight."""
        position = (g - self.lowest) / self.spacing
        rung = jnp.clip(jnp.floor(position), 1, NUM_RUNGS - 3)
        flat = rung.astype(jnp.int32) + NUM_RUNGS * jnp.arange(g.shape[1], dtype=jnp.int32)[None]
        logs = jnp.log(self.misfit).ravel()
        a, b, c, d = (rows_at(logs, flat + offset) for offset in (-1, 0, 1, 2))
        second, third = a - 2 * b + c, d - 3 * c + 3 * b - a
        first, x = (c - a) / 2 - third / 6, jnp.clip(position - rung, -1, 2)
        slope = first + x * (second + x * third / 2)
        value = b + x * (first + x * (second / 2 + x * third / 6)) + slope * (position - rung - x)
        return value, slope / self.spacing, (second + x * third) / self.spacing**2

    def mode(self, length: Float[Array, "segment"]) -> tuple[Array, Array]:
        """Where the likelihood peaks, and its standard error."""
        falling = self.misfit[:, :-1] - self.misfit[:, 1:] > self.spacing
        g = (self.lowest + self.spacing * jnp.sum(falling, axis=1, dtype=SINGLE))[None]
        for _ in range(2):
            value, slope, bend = self.at(g)
            slope = jnp.minimum(slope, -1e-3)
            rate = jnp.minimum(slope + bend / slope, -1e-3)
            g -= jnp.clip((value + jnp.log(-slope)) / rate, -self.spacing, self.spacing)
        return g[0], jnp.minimum((-length * rate[0]) ** -0.5, WIDEST)


def knots_between(
    low: Float[Array, "segment"], high: Float[Array, "segment"]
) -> Float[Array, "knot segment"]:
    return low[None] + np.linspace(0, 1, NUM_KNOTS, dtype=SINGLE)[:, None] * (high - low)[None]


def draw_between_knots(
    knots: Float[Array, "knot segment"],
    log_height: Float[Array, "knot segment"],
    uniform: Float[Array, "segment"],
) -> tuple[Array, Array]:
    """A draw, and its log density, from a density whose logarithm is linear between even knots and beyond."""
    spacing = (knots[-1] - knots[0]) / (NUM_KNOTS - 1)
    log_height = jnp.maximum(log_height - jnp.max(log_height, axis=0, keepdims=True), -12.0)
    height, rise = jnp.exp(log_height), jnp.diff(log_height, axis=0)
    rise = jnp.where(jnp.abs(rise) < 1e-4, 1e-4, rise)
    below, above = (jnp.maximum(x, LEAST_SLOPE * spacing) for x in (rise[0], -rise[-1]))
    inner = height[:-1] * jnp.expm1(rise) / rise
    mass = jnp.concatenate([(height[0] / below)[None], inner, (height[-1] / above)[None]])
    cumulative = jnp.matmul(np.tri(NUM_KNOTS + 1, dtype=SINGLE), mass)
    wanted = uniform * cumulative[-1]
    piece = jnp.sum(cumulative[:-1] <= wanted[None], axis=0, dtype=jnp.int32)[None]

    # Each piece is exponential. It is measured from its left knot, and the lower tail from its right one.
    knot = jnp.maximum(piece - 1, 0)
    rate = _take(jnp.concatenate([below[None], rise, -above[None]]), piece)
    growth = jnp.log1p(jnp.maximum((wanted - _take(cumulative, knot)) * rate / _take(height, knot), 1e-7 - 1))
    value = knots[0].astype(float) + spacing * (knot[0] + growth / rate)
    return value, _take(log_height, knot) + growth - jnp.log(cumulative[-1] * spacing)


def _take(table: Float[Array, "row segment"], index: Int[Array, "1 segment"]) -> Float[Array, "segment"]:
    return jnp.take_along_axis(table, index, axis=0, mode="clip", wrap_negative_indices=False)[0]
