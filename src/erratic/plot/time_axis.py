"""The time axis, and bins along it that are wide enough to see."""

from dataclasses import dataclass

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from erratic.data.columns import Name
from erratic.data.timeline import is_daily
from erratic.draws import NO_CUT
from erratic.plot.canvas import inches
from erratic.posterior.fit import Fit

# A bin is two pixels wide at 100 dots an inch, so neither the layout nor a coarser screen can drop it.
BINS_PER_INCH = 50
# In typical steps between observations. Weekends and holidays are shorter.
LONG_GAP = 12


def has_dates(fit: Fit) -> bool:
    """Whether the fit's positions are days, rather than row numbers."""
    return isinstance(fit.data.index, pd.DatetimeIndex)


def times(fit: Fit, name: Name) -> Float[np.ndarray, "time"]:
    """Where a series' observations lie on the x axis."""
    return fit.positions(name) + (mdates.date2num(np.datetime64("1970-01-01")) if has_dates(fit) else 0.0)


def format_time_axis(ax: Axes, fit: Fit) -> None:
    """Tick the x axis with dates in the data's time zone, or with observation numbers."""
    ticks = int(np.clip(1.3 * inches(ax)[0], 5, 12))
    if has_dates(fit):
        index = fit.data.index
        # The positions of daily bars are already on the local clock.
        zone = "UTC" if index.tz is None or is_daily(index) else index.tz
        locator = mdates.AutoDateLocator(tz=zone, minticks=3, maxticks=ticks + 2)
        ax.xaxis_date(zone)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=zone))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(max(ticks - 2, 4), integer=True, steps=[1, 2, 2.5, 5, 10]))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        ax.set_xlabel("Observation")


def long_gaps(x: Float[np.ndarray, "time"], least: float = 0.0) -> Int[np.ndarray, "gap"]:
    """The observations that come after a long gap, and one longer than `least`."""
    steps = np.diff(x)
    return np.flatnonzero(steps > max(LONG_GAP * np.median(steps), least)) + 1


@dataclass(frozen=True)
class Bins:
    """Equal stretches of the x axis."""

    start: float
    width: float
    count: int

    @classmethod
    def across(cls, ax: Axes, first: float, last: float, step: float) -> "Bins":
        """As many bins as the axes can show, each a whole number of steps between observations."""
        # Times less than a microsecond apart can round to one position.
        step = step or (last - first) / 1000
        n_steps = round((last - first) / step) + 1
        steps_per_bin = int(np.ceil(n_steps / max(BINS_PER_INCH * inches(ax)[0], 10)))
        return cls(first - step / 2, steps_per_bin * step, int(np.ceil(n_steps / steps_per_bin)))

    @property
    def stop(self) -> float:
        return self.start + self.count * self.width

    @property
    def centres(self) -> Float[np.ndarray, "bin"]:
        return self.start + (np.arange(self.count) + 0.5) * self.width

    def holding(self, x: Float[np.ndarray, "time"]) -> Int[np.ndarray, "time"]:
        """The bin of each position."""
        return np.minimum((x - self.start) // self.width, self.count - 1).astype(np.int32)

    def covered(self, x: Float[np.ndarray, "time"]) -> Bool[np.ndarray, "bin"]:
        """False for the bins before a series, after it and within its long gaps."""
        bins = self.holding(x)
        covered = np.zeros(self.count, bool)
        covered[bins[0] : bins[-1] + 1] = True
        gaps = long_gaps(x, self.width)
        for before, after in zip(bins[gaps - 1], bins[gaps], strict=True):
            covered[before + 1 : after] = False
        return covered

    def change_probability(
        self, x: Float[np.ndarray, "time"], cuts: Int[np.ndarray, "draw changepoint"]
    ) -> Float[np.ndarray, "bin"]:
        """The share of draws with at least one change in each bin; NaN where there are no data."""
        bins = self.holding(x)[cuts]
        first_in_bin = (cuts != NO_CUT) & (np.diff(bins, axis=1, prepend=-1) != 0)
        share = np.bincount(bins[first_in_bin], minlength=self.count) / len(cuts)
        return np.where(self.covered(x), share, np.nan)

    def describe(self, fit: Fit) -> str:
        """A bin's width in words, such as "14 days"."""
        units = [("day", 1.0), ("hour", 1 / 24), ("minute", 1 / 1440), ("second", 1 / 86400)]
        if not has_dates(fit):
            units = [("observation", 1.0)]
        unit, length = next((pair for pair in units if self.width > 0.999 * pair[1]), units[-1])
        amount = self.width / length
        text = f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"
        return f"{text} {unit}{'' if text == '1' else 's'}"
