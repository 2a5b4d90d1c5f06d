"""The time axis, and bins along it that are wide enough to see."""

from dataclasses import dataclass
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, FuncFormatter, Locator, MaxNLocator, StrMethodFormatter

from erratic.data.columns import Name
from erratic.data.timeline import is_daily, row_positions
from erratic.models.segments import NO_CUT
from erratic.plot.canvas import inches
from erratic.plot.far_dates import FarDateLocator, are_far
from erratic.plot.labels import shortened
from erratic.result.fit import Fit, history_of

# A bin is two pixels wide at 100 dots an inch, so neither the layout nor a coarser screen can drop it.
BINS_PER_INCH = 50
# In typical steps between observations. Weekends and holidays are shorter.
LONG_GAP = 12
LABEL_LETTERS = 16


def has_dates(fit: Fit) -> bool:
    """Whether the fit's positions are days, rather than row numbers."""
    return isinstance(history_of(fit).index, pd.DatetimeIndex)


def has_scale(fit: Fit) -> bool:
    """Whether the labels are rising numbers, such as years, and so can be the x axis themselves."""
    index = history_of(fit).index
    if index.dtype.kind not in "iuf":
        return False
    numbers = index.to_numpy(float)
    return bool(np.isfinite(numbers).all() and (np.diff(numbers) > 0).all())


def times(fit: Fit, name: Name) -> Float[np.ndarray, "time"]:
    """Where a series' observations lie on the x axis: at their dates or numeric labels, or their rows."""
    return _on_axis(fit, fit.positions(name))


def row_times(fit: Fit) -> Float[np.ndarray, "row"]:
    return _on_axis(fit, row_positions(history_of(fit).index))


def _on_axis(fit: Fit, positions: Float[np.ndarray, "time"]) -> Float[np.ndarray, "time"]:
    if has_dates(fit):
        return positions + mdates.date2num(np.datetime64("1970-01-01"))
    return history_of(fit).index.to_numpy(float)[positions.astype(int)] if has_scale(fit) else positions


def margins(x: Float[np.ndarray, "time"], min_length: int) -> list[tuple[float, float]]:
    """The stretches at the two ends in which no change can be placed."""
    if len(x) < 2 * min_length:
        return [(x[0], x[-1])]
    return [(x[0], x[min_length - 1 : min_length + 1].mean()), (x[-min_length:][:2].mean(), x[-1])]


def format_time_axis(ax: Axes, fit: Fit) -> None:
    """Tick the x axis with dates in the data's time zone, or with the index's own labels."""
    index = history_of(fit).index
    if has_dates(fit):
        ax.xaxis_date(_zone(index))
    elif _is_row_numbers(index):
        ax.set_xlabel("Observation")
    elif index.name is not None:
        ax.set_xlabel(shortened(index.name, 4 * LABEL_LETTERS), parse_math=False, usetex=False)
    locator, formatter = tickers(fit, int(np.clip(1.3 * inches(ax)[0], 5, 12)))
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)


def tickers(fit: Fit, count: int) -> tuple[Locator, Formatter]:
    """Where about `count` ticks go, and how they read."""
    index = history_of(fit).index
    if has_dates(fit) and are_far(index):
        # The zone's offset at the first row, unless the positions are on the local clock already.
        far = FarDateLocator(count, (row_positions(index[:1].tz_localize(None)) - row_positions(index)[0])[0])
        return far, FuncFormatter(far.label)
    if has_dates(fit):
        locator = mdates.AutoDateLocator(tz=_zone(index), minticks=3, maxticks=count + 2)
        return locator, mdates.ConciseDateFormatter(locator, tz=_zone(index))
    if has_scale(fit):
        rounded = MaxNLocator(max(count - 2, 4), integer=index.dtype.kind != "f", steps=[1, 2, 2.5, 5, 10])
        return rounded, StrMethodFormatter("{x:,.0f}" if _is_row_numbers(index) else "{x:.15g}")

    def label(row: float, _: int) -> str:
        is_row = row % 1 == 0 and 0 <= row < len(index)
        return shortened(index[int(row)], LABEL_LETTERS).replace("$", r"\$") if is_row else ""

    return MaxNLocator(max(count // 2, 3), integer=True), FuncFormatter(label)


def _zone(index: pd.DatetimeIndex) -> Any:
    # The positions of daily bars are already on the local clock.
    return "UTC" if index.tz is None or is_daily(index) else index.tz


def _is_row_numbers(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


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
        """As many bins as the axes can show."""
        return cls.at_most(max(BINS_PER_INCH * inches(ax)[0], 10), first, last, step)

    @classmethod
    def at_most(cls, count: float, first: float, last: float, step: float) -> "Bins":
        """Bins that are each a whole number of steps between observations."""
        # Times less than a microsecond apart can round to one position.
        step = step or (last - first) / 1000
        n_steps = round((last - first) / step) + 1
        steps_per_bin = int(np.ceil(n_steps / count))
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
            units = [
                ("observation", float(np.median(np.diff(history_of(fit).index))) if has_scale(fit) else 1.0)
            ]
        unit, length = next((pair for pair in units if self.width > 0.999 * pair[1]), units[-1])
        amount = self.width / length
        text = f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"
        return f"{text} {unit}{'' if text == '1' else 's'}"
