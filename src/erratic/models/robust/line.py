"""The Gaussian posterior of a segment's level and slope, each in its prior's standard deviations."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array


class Line(NamedTuple):
    """The log density is −½ u′Pu + u′b for u = (level, slope)."""

    level_level: Array
    level_slope: Array
    slope_slope: Array
    level_gradient: Array
    slope_gradient: Array

    @classmethod
    def regressed(
        cls, loadings: tuple[Array, ...], sums: tuple[Array, ...], variance: Array | float
    ) -> "Line":
        """c and d are (A·level + B·slope, C·slope) for the `loadings` A, B and C.

        `sums` are those of 1, t and t² and of the residual times 1 and t, with the regression's weights.
        """
        (a, b, c), (one, time, square, own, timed) = loadings, (x * (1 / variance) for x in sums)
        cross = b * one + c * time
        return cls(
            1 + a * a * one,
            a * cross,
            1 + b * cross + c * (b * time + c * square),
            a * own,
            b * own + c * timed,
        )

    @property
    def coupling(self) -> Array:
        return self.level_slope / self.level_level

    @property
    def slope_precision(self) -> Array:
        """With the level integrated out."""
        return jnp.maximum(self.slope_slope - self.coupling * self.level_slope, 1.0)

    @property
    def mean(self) -> tuple[Array, Array]:
        slope = (self.slope_gradient - self.coupling * self.level_gradient) / self.slope_precision
        return self.level_gradient / self.level_level - self.coupling * slope, slope

    @property
    def determinant(self) -> Array:
        return self.level_level * self.slope_precision

    def draw(self, noise: Array) -> tuple[Array, Array]:
        (level, slope), step = self.mean, noise[1] * jax.lax.rsqrt(self.slope_precision)
        return level - self.coupling * step + noise[0] * jax.lax.rsqrt(self.level_level), slope + step

    def squares(self, level: Array, slope: Array) -> Array:
        """The squared length of the noise that `draw` turns into these."""
        mean = self.mean
        step = slope - mean[1]
        return (
            self.slope_precision * step**2 + self.level_level * (level - mean[0] + self.coupling * step) ** 2
        )

    def observe(
        self, value: Array, design: tuple[Array, Array], variance: Array, nu: Array
    ) -> tuple["Line", Array, Array]:
        """After one Student observation, with its forecast's variance and misfit."""
        (x, y), (level, slope) = design, self.mean
        total = variance + x**2 / self.level_level + (y - self.coupling * x) ** 2 / self.slope_precision
        misfit = 1 + (value - x * level - y * slope) ** 2 / (nu * total)
        added = (term * (1 / (misfit * variance)) for term in (x * x, x * y, y * y, x * value, y * value))
        return Line(*(old + new for old, new in zip(self, added, strict=True))), total, misfit
