"""A fit's change points on one clock of equal ticks, around which they can be shifted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from erratic.grouping.directions import rises
from erratic.models.segments import NO_CUT
from erratic.posterior.views import SeriesView
from erratic.result.fit import Fit, view_of

LONG_GAP = 12
"""In a series' own typical steps. Weekends and holidays are shorter."""
UNEVEN = 0.15
"""A step this near the typical one is one tick, as February is one month."""
COARSE = 8
"""A series' step is at most about this many of the panel's."""


@dataclass(frozen=True, eq=False)
class Clocked:
    """One series on the clock."""

    cuts: Int[np.ndarray, "sample changepoint"]
    """Ticks, padded with `NO_CUT`."""
    cover: Bool[np.ndarray, "tick"]
    """Where a change could have been placed: its period, less the margins and any long gap."""
    stride: int
    """The ticks in one of its typical steps."""
    ticks: Int[np.ndarray, "observation"]
    positions: Float[np.ndarray, "observation"]
    view: SeriesView

    @cached_property
    def rises(self) -> Bool[np.ndarray, "sample changepoint"]:
        return rises(self.view.adjusted.values, self.view.cuts)

    @property
    def rate(self) -> Float[np.ndarray, "tick"]:
        """The expected number of changes at each tick."""
        return np.bincount(self.cuts[self.cuts != NO_CUT], minlength=len(self.cover)) / len(self.cuts)


def on_one_clock(fit: Fit, most_ticks: int) -> list[Clocked]:
    """Every series, on a clock that stands still over the nights and weekends that all of them skip."""
    positions = [fit.positions(name) for name in fit.names]
    moments = np.unique(np.concatenate(positions))
    steps = [_typical_step(own) for own in positions]
    advances = np.minimum(np.diff(moments), max(steps)) / min(steps)
    elapsed = np.r_[0, np.where(abs(advances - 1) < UNEVEN, 1, advances).cumsum()]
    width = np.ceil((elapsed[-1] + 1) / most_ticks)
    ticks = (elapsed.round() // width).astype(np.int32)
    series = []
    for name, own, step in zip(fit.names, positions, steps, strict=True):
        own_ticks, cuts = ticks[np.searchsorted(moments, own)], fit.cut_draws(name)
        series.append(
            Clocked(
                np.where(cuts == NO_CUT, NO_CUT, own_ticks[cuts]),
                _cover(own_ticks, fit.model.min_length, ticks[-1] + 1),
                max(1, round(step / min(steps) / width)),
                own_ticks,
                own,
                view_of(fit).series(name),
            )
        )
    return series


def common_stride(series: Sequence[Clocked]) -> int:
    """The ticks in the panel's typical step: that of most series, unless one is far coarser."""
    strides = [own.stride for own in series]
    return max(int(np.median(strides)), max(strides) // COARSE)


def _typical_step(positions: Float[np.ndarray, "time"]) -> float:
    # Times less than a microsecond apart can round to one position.
    steps = np.diff(np.unique(positions))
    return float(np.median(steps)) if steps.size else 1.0


def _cover(ticks: Int[np.ndarray, "time"], min_length: int, size: int) -> Bool[np.ndarray, "tick"]:
    cover = np.zeros(size, bool)
    allowed = ticks[min_length : len(ticks) - min_length + 1]
    if allowed.size:
        cover[allowed[0] : allowed[-1] + 1] = True
        longest = LONG_GAP * max(np.median(np.diff(ticks)), 1)
        for gap in np.flatnonzero(np.diff(allowed) > longest):
            cover[allowed[gap] + 1 : allowed[gap + 1]] = False
    return cover
