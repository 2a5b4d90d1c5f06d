"""Each series' changes as two curves over time, and how alike two series' curves are.

The plain curve is the square root of the smoothed probability of a change. That gives every change a sum of
squares of 1, however sharply it is dated, and evens out the noise between busy and quiet times. The signed
curve is that of the rises less that of the falls.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage
from scipy.spatial.distance import squareform

from erratic.grouping.clock import Clocked, common_stride
from erratic.models.segments import NO_CUT

SWAY = 0.03
"""The most by which directions move a pair's correlation, so that series that go opposite ways stay near."""
STEEPEST = 1.25
"""Of a curve's slopes on the mean, which average 1. A group with few other changes around it makes the mean
by itself, and with no limit would explain its own changes away."""
WIDEST = 8
"""Of the smoothing, in typical steps."""

Rates = Float[np.ndarray, "rise_fall series tick"]
Curves = Float[np.ndarray, "plain_signed series point"]
Pairs = Float[np.ndarray, "pair"]
"""In the order of SciPy's condensed matrices."""


def signed_rates(series: Sequence[Clocked], samples: slice | list[int] = slice(None)) -> Rates:
    """A change is spread over the ticks since the observation before, or shared holidays would show."""
    rates = np.empty((2, len(series), len(series[0].cover)), np.float32)
    for number, one in enumerate(series):
        cuts, rises = one.cuts[samples], one.rises[samples]
        for rate, chosen in zip(rates[:, number], (rises, ~rises), strict=True):
            total = np.bincount(cuts[chosen & (cuts != NO_CUT)], minlength=len(rate)).cumsum() / len(cuts)
            rate[:] = np.diff(np.interp(np.arange(len(rate)), one.ticks, total[one.ticks]), prepend=0)
    return rates.clip(min=0)


class CurveGrid:
    """The points in time at which a panel's curves are taken, and their smoothing in typical steps."""

    def __init__(self, series: Sequence[Clocked], cover: Bool[np.ndarray, "series tick"], width: int) -> None:
        # Any finer than a series' steps, and all series with those steps would look alike.
        self.width = max(width * common_stride(series), max(one.stride for one in series) // 2)
        self.step = max(self.width // 2, 1)
        self._points = np.flatnonzero(cover.any(axis=0))[:: self.step]
        self.cover = cover[:, self._points].copy(order="C")
        self._weights, self._num_covering = self.cover.astype(np.float32), self.cover.sum(0, np.float32)
        # Most panels have far fewer periods than series.
        periods, period_of = np.unique(self.cover, axis=0, return_inverse=True)
        self._periods, self._period_of = periods.astype(np.float32), period_of.ravel()

    def curves(self, rates: Rates) -> Curves:
        if self.width:
            rates = ndimage.gaussian_filter1d(rates, self.width, mode="constant")
        rise, fall = self.step * rates.take(self._points, axis=-1) * self._weights
        return np.array([np.sqrt(rise + fall), np.sqrt(rise) - np.sqrt(fall)])

    def distances(self, curves: Curves) -> Pairs:
        """1 less the signed curves' correlation beyond the panel, held near that of the plain ones."""
        plain, signed = (self._correlations(self.residuals(curve)) for curve in curves)
        return (1 - signed.clip(plain - SWAY, plain + SWAY)).clip(min=0)

    def residuals(self, curves: Float[np.ndarray, "series point"]) -> Float[np.ndarray, "series point"]:
        """Of each curve's regression, over its own period, on the mean of the curves that are there."""
        mean = curves.sum(axis=0) / self._num_covering
        design = np.array([np.ones_like(mean), mean - mean.mean()])
        moments = (self._periods @ (design[:, None] * design).reshape(4, -1).T).reshape(-1, 2, 2)
        # A series may have no period, or one in which the mean is flat.
        inverses = np.linalg.pinv(moments.astype(float), 1e-9).astype(np.float32)[self._period_of]
        sums, (count, total) = curves @ design.T, moments[self._period_of, 0].T
        slope = np.sum(inverses[:, 1] * sums, axis=1).clip(max=STEEPEST)
        coefficients = np.c_[(sums[:, 0] - slope * total) / count.clip(min=1), slope]
        return (curves - coefficients @ design) * self._weights

    def _correlations(self, residuals: Float[np.ndarray, "series point"]) -> Pairs:
        """On each pair's shared period."""
        # A residual of less than one change is mostly the panel's mean, upside down. Scaled up, all such
        # residuals would look alike.
        size = np.sqrt((np.square(residuals) @ self._periods.T).clip(min=1))[:, self._period_of]
        return squareform(residuals @ residuals.T / (size * size.T), checks=False)


def agreement(series: Sequence[Clocked], *, beyond_panel: bool) -> Float[np.ndarray, "series series"]:
    """Where two series' signed curves meet: from 1 if they always have one sign, to −1 if they never do."""
    grid = CurveGrid(series, np.array([one.cover for one in series]), WIDEST)
    plain, signed = grid.curves(signed_rates(series))
    if beyond_panel:  # A change counts as far as it is not the panel's.
        signed *= (grid.residuals(plain) / (plain + 1e-9)).clip(0, 1)
    # Less than one change in common says little, so it fades to 0.
    return signed @ signed.T / (np.abs(signed) @ np.abs(signed).T).clip(min=1)
