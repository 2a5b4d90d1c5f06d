"""The Gaussian posterior of a segment's level and slope, each in its prior's standard deviations."""

from typing import Any, NamedTuple

from jax.lax import rsqrt
from jaxtyping import Array


class Line(NamedTuple):
    """Of the slope, and of the level given the slope: its mean falls by `coupling` as that rises by 1."""

    level: Array
    slope: Array
    level_precision: Array
    slope_precision: Array
    coupling: Array

    @classmethod
    def regressed(cls, loadings: tuple[Any, ...], sums: Any, delta: Array, h: Array | int) -> "Line":
        """For loadings A, B and C, c is A·level + B·slope and d is C·slope. `sums` are two rows of `gram`."""
        (a, b, c), (one, time, last, now, _, square, late, timed) = loadings, (x * (1 / h) for x in sums)
        own, timed = now - (1 - delta) * last, timed - (1 - delta) * late
        cross, precision = b * one + c * time, 1 + a * a * one
        coupling = a * cross / precision
        slope_precision = 1 + ((b - coupling * a) * cross + c * (b * time + c * square)).clip(0)
        slope = ((b - coupling * a) * own + c * timed) / slope_precision
        return cls(a * own / precision - coupling * slope, slope, precision, slope_precision, coupling)

    @property
    def determinant(self) -> Array:
        return self.level_precision * self.slope_precision

    def draw(self, noise: Array) -> tuple[Array, Array]:
        own, step = noise[0] * rsqrt(self.level_precision), noise[1] * rsqrt(self.slope_precision)
        return self.level + own - self.coupling * step, self.slope + step

    def squares(self, level: Array | int, slope: Array | int) -> Array:
        """The squared length of the noise that `draw` turns into these."""
        own, step = level - self.level + self.coupling * (slope - self.slope), slope - self.slope
        return self.level_precision * own**2 + self.slope_precision * step**2

    def observe(self, value: Array, x: Array, y: Array, h: Array, nu: Array) -> tuple["Line", Array, Array]:
        """After a Student observation of x·level + y·slope, with its forecast's variance and misfit."""
        error, tilt = value - x * self.level - y * self.slope, y - self.coupling * x
        own, step = x / self.level_precision, tilt / self.slope_precision
        misfit = 1 + error**2 / (nu * (total := h + x * own + tilt * step))
        gain, precision = error / (total + (misfit - 1) * h), self.level_precision + x * x / (misfit * h)
        means = self.level + (own - self.coupling * step) * gain, self.slope + step * gain
        precisions = precision, self.slope_precision + tilt**2 / (misfit * h + x * own)
        return Line(*means, *precisions, self.coupling + x * tilt / (misfit * h * precision)), total, misfit
