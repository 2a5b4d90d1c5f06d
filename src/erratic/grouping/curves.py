"""Each series' changes as a curve over time, and how alike two curves are beyond the panel's mean.

A curve is the square root of the smoothed probability of a change. That gives every change a sum of squares
of 1, however sharply it is dated, and evens out the noise between busy and quiet times.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage
from scipy.spatial.distance import squareform

from erratic.grouping.clock import Clocked, common_stride

Curves = Float[np.ndarray, "series point"]
Pairs = Float[np.ndarray, "pair"]
"""In the order of SciPy's condensed matrices."""


class CurveGrid:
    """The points in time at which a panel's curves are taken, and their smoothing in typical steps."""

    def __init__(self, series: Sequence[Clocked], cover: Bool[np.ndarray, "series tick"], width: int) -> None:
        # Any finer than a series' steps, and all series with those steps would look alike.
        self.width = max(width * common_stride(series), max(own.stride for own in series) // 2)
        self.step = max(self.width // 2, 1)
        self._points = np.flatnonzero(cover.any(axis=0))[:: self.step]
        self.cover = cover[:, self._points].copy(order="C")
        self._weights, self._num_covering = self.cover.astype(np.float32), self.cover.sum(0, np.float32)
        # Most panels have far fewer periods than series.
        periods, period_of = np.unique(self.cover, axis=0, return_inverse=True)
        self._periods, self._period_of = periods.astype(np.float32), period_of.ravel()

    def curves(self, series: Sequence[Clocked]) -> Curves:
        rates = _rates(series)
        if self.width:
            rates = ndimage.gaussian_filter1d(rates, self.width, axis=1, mode="constant")
        return np.sqrt(self.step * rates.take(self._points, axis=1)) * self._weights

    def distances(self, curves: Curves) -> Pairs:
        """1 less the correlation of the residuals, on each pair's shared period."""
        residuals = self._residuals(curves)
        # A residual of less than one change is mostly the panel's mean, upside down. Scaled up, all such
        # residuals would look alike.
        size = np.sqrt((np.square(residuals) @ self._periods.T).clip(min=1))[:, self._period_of]
        return (1 - squareform(residuals @ residuals.T / (size * size.T), checks=False)).clip(min=0)

    def _residuals(self, curves: Curves) -> Curves:
        """Of each curve's regression, over its own period, on the mean of the curves that are there."""
        mean = curves.sum(axis=0) / self._num_covering
        design = np.array([np.ones_like(mean), mean - mean.mean()])
        moments = (self._periods @ (design[:, None] * design).reshape(4, -1).T).reshape(-1, 2, 2)
        # A series may have no period, or one in which the mean is flat.
        inverses = np.linalg.pinv(moments.astype(float), 1e-9).astype(np.float32)[self._period_of]
        coefficients = (inverses @ (curves @ design.T)[..., None])[..., 0]
        return (curves - coefficients @ design) * self._weights


def _rates(series: Sequence[Clocked]) -> Float[np.ndarray, "series tick"]:
    """A change is spread over the ticks since the observation before, or shared holidays would show."""
    rates = np.empty((len(series), len(series[0].cover)), np.float32)
    for row, own in zip(rates, series, strict=True):
        total = np.interp(np.arange(len(row)), own.ticks, own.rate.cumsum()[own.ticks])
        row[:] = np.diff(total, prepend=0).clip(min=0)
    return rates
