"""How alike two series' changes are, once the changes of the whole panel are taken out.

The panel's mean curve is regressed out of each series' curve, signed or plain (see `curves.py`). A pair's
distance is 1 less the correlation of what remains. The test sets it against shuffled panels (see
`shuffling.py`), each of which goes through the same regression and the same choice of curve.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage, signal
from scipy.spatial.distance import squareform
from scipy.stats import false_discovery_control

from erratic.grouping.clock import Clocked, common_stride
from erratic.grouping.comparison import LIKELY, ROUNDING, Comparison, Overlap
from erratic.grouping.curves import WIDEST, CurveGrid, Curves, Pairs, signed_rates
from erratic.grouping.shuffling import shuffles
from erratic.posterior.cuts import spread

MIN_SERIES = 8
"""In a smaller panel, a pair is over a quarter of it."""
MIN_AT_ONCE = 4
"""At any time, a pair must not outnumber the rest."""
MAX_TICKS = 2**13
WIDTHS, USUAL_WIDTH = (0, 2, 4, WIDEST), 4
"""The standard deviations of the smoothing to choose from, in typical steps."""
MIN_CONTRAST = 1.5
"""The contrast that a width needs to replace the usual one. Picking among chance results flatters them."""
PILOT_SHUFFLES = 10
BLOCK = 30
"""The shortest block, in typical steps. A shorter one would often split the curve of one change."""
# Series times shuffles, which sets the time taken.
_SHUFFLE_BUDGET, _MIN_SHUFFLES, _MAX_SHUFFLES = 2**15, 99, 499


def panel_cover(series: Sequence[Clocked]) -> Bool[np.ndarray, "series tick"]:
    """Where each series has a panel to be set against."""
    cover = np.array([own.cover for own in series])
    return cover & (cover.sum(axis=0) >= MIN_AT_ONCE)


class BeyondPanel:
    """The ratios of a panel, of its shuffles and of its posterior draws."""

    def __init__(self, series: Sequence[Clocked]) -> None:
        self._series, self._cover, self._rates = series, panel_cover(series), signed_rates(series)
        self._overlap = Overlap.of(series, self._cover)
        self._compared = squareform(self._overlap.compared, checks=False)
        # The residuals of n series add up to nothing, so two unrelated ones correlate at −1 / (n − 1).
        weights = self._cover.astype(np.float32)
        bias = (weights / (weights.sum(axis=0) - 1).clip(min=1)) @ weights.T
        self._chance = 1 + squareform(bias / self._overlap.lengths.clip(min=1), checks=False)

    def ratios(self) -> Float[np.ndarray, "panel pair"]:
        """Of the panel itself and then of each shuffle, at the smoothing that shows the most.

        Stocks meet a shock on the same day, and lose by smoothing. Series that meet it days apart need it.
        """
        contrasts = {width: _contrast(self._ratios_at(width, PILOT_SHUFFLES)) for width in WIDTHS}
        best = max(WIDTHS, key=contrasts.__getitem__)
        count = min(max(_SHUFFLE_BUDGET // len(self._series), _MIN_SHUFFLES), _MAX_SHUFFLES)
        return self._ratios_at(best if contrasts[best] >= MIN_CONTRAST else USUAL_WIDTH, count)

    def comparison(self, ratios: Float[np.ndarray, "panel pair"]) -> Comparison:
        p_value, q_value = np.ones((2, len(self._compared)))
        if self._compared.any():
            p_value[self._compared] = _p_values(ratios[:, self._compared])
            q_value[self._compared] = false_discovery_control(p_value[self._compared])
        p_value, q_value = (squareform(own) + np.eye(len(self._series)) for own in (p_value, q_value))
        return Comparison(squareform(ratios[0].astype(float).round(6)), p_value, q_value, self._overlap)

    def draws(self, num_draws: int) -> Float[np.ndarray, "draw series series"]:
        """The ratio between whole partitions, at evenly spaced draws.

        Two draws of one change seldom fall on the same day, so they get the widest smoothing.
        """
        grid = CurveGrid(self._series, self._cover, WIDEST)
        samples = spread(len(self._series[0].cuts), num_draws)
        draws = np.empty((len(samples), len(self._series), len(self._series)), np.float32)
        for draw, sample in zip(draws, samples, strict=True):
            draw[:] = squareform(
                self._ratio(grid.distances(grid.curves(signed_rates(self._series, [sample]))))
            )
        return draws

    def _ratio(self, distances: Pairs) -> Pairs:
        return np.where(self._compared, distances / self._chance, np.float32(1))

    def _ratios_at(self, width: int, num_shuffles: int) -> Float[np.ndarray, "panel pair"]:
        grid = CurveGrid(self._series, self._cover, width)
        curves, shortest = grid.curves(self._rates), BLOCK * common_stride(self._series) / grid.step
        ratios = np.empty((num_shuffles + 1, len(self._compared)), np.float32)
        for row, own in zip(
            ratios, chain([curves], _shuffled(curves, grid.cover, shortest, num_shuffles)), strict=True
        ):
            row[:] = self._ratio(grid.distances(own))
        return ratios


def _contrast(ratios: Float[np.ndarray, "panel pair"]) -> float:
    """How much closer the close pairs are than in the shuffles. A fourth power lets a few pairs count."""
    closeness = np.square(np.square((1 - ratios).clip(min=0))).sum(axis=1, dtype=float)
    return closeness[0] / (closeness[1:].mean() + ROUNDING)


def _shuffled(
    curves: Curves, cover: Bool[np.ndarray, "series point"], shortest: float, count: int
) -> Iterator[Curves]:
    plain = curves[0]
    points, starts = np.arange(plain.shape[1]), _block_starts(plain, shortest)
    lengths = np.diff(starts, append=len(points))
    changes = np.add.reduceat(np.square(plain), starts, axis=1) >= LIKELY
    movable = np.logical_and.reduceat(cover, starts, axis=1)
    # The same series get the same random numbers, whatever their order and names.
    order = np.argsort((plain * points).sum(axis=1), kind="stable")
    for source in shuffles(changes[order], movable[order], count):
        rows = order[source[order.argsort()]]
        yield curves.reshape(2, -1).take(np.repeat(rows * len(points), lengths, axis=1) + points, axis=1)


def _block_starts(curves: Float[np.ndarray, "series point"], shortest: float) -> Int[np.ndarray, "block"]:
    """At the panel's quietest moments, so that few changes lie across two blocks."""
    activity = ndimage.gaussian_filter1d(np.square(curves).sum(axis=0, dtype=float), shortest / 8).round(6)
    return np.r_[0, signal.find_peaks(-activity, distance=shortest)[0]]


def _p_values(ratios: Float[np.ndarray, "panel pair"]) -> Pairs:
    """The share of shuffles that bring each pair as close, refined by the shuffles of all other pairs.

    A few hundred shuffles cannot give a p-value that passes a correction for thousands of pairs. So each
    pair's ratios are standardised, and ranked among those of all pairs. A pair's own shuffles still set a
    lower limit, because one with few changes has a heavier tail than the rest.
    """
    own = (ratios[1:] <= ratios[0] + ROUNDING).mean(axis=0)
    scores = ratios - ratios.mean(axis=0)
    scores /= scores.std(axis=0) + ROUNDING
    pooled = np.sort(scores[1:], axis=None)
    return np.maximum(own, (np.searchsorted(pooled, scores[0], "right") + 1) / (len(pooled) + 1))
