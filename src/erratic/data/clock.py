"""Where one series' observations lie in time, for slopes and seasons."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from erratic.data.sessions import session_breaks
from erratic.data.timeline import row_positions

LONG_WEEKEND, LONGEST_HOLIDAY = 5, 21
"""In days."""
HOLIDAY_SHARE = 0.05
"""Of the steps: trading days have fewer than this that are longer than a long weekend."""
MIN_OPENINGS = 3
SHORTEST_MONTH, MEAN_MONTH, DRIFT = 27, 365.25 / 12, 20
"""In days. Monthly rows stay within the last of one day of the month, and rows six weeks apart do not."""


class Clock(NamedTuple):
    steps: Float[np.ndarray, "time"]
    """From 0, in usual steps. A missing observation counts, and a market's nights and days off do not."""
    days: Float[np.ndarray, "time"] | None = None
    """By the local clock, which people's habits follow. None without dates."""
    months: Float[np.ndarray, "time"] | None = None
    pauses: Float[np.ndarray, "time"] | None = None
    """The days for which a market was closed before each intraday bar."""

    @classmethod
    def of(cls, index: pd.Index, rows: Int[np.ndarray, "time"]) -> "Clock":
        own = index[rows]
        if isinstance(own, pd.TimedeltaIndex):
            own = pd.Timestamp(0).as_unit(own.unit) + own
        if not isinstance(own, pd.DatetimeIndex):
            is_time = own.dtype.kind in "iuf" and not own.hasnans and np.all(np.diff(own.astype(float)) > 0)
            return cls(_in_usual_steps(np.diff(own.to_numpy(float) if is_time else rows)))
        local = own.tz_localize(None)
        days, positions = row_positions(local), row_positions(own)
        months = (12 * local.year + local.month).to_numpy(float)
        is_monthly = np.median(np.diff(days)) >= SHORTEST_MONTH and np.all(np.diff(months) > 0)
        if is_monthly and np.ptp(days - MEAN_MONTH * months) < DRIFT:
            return cls(_in_usual_steps(np.diff(months)), days, months)
        months = months + (local.day.to_numpy() - 1 + days % 1) / local.days_in_month.to_numpy()
        pauses = np.r_[0, np.diff(positions) * session_breaks(positions)]
        return cls(_in_usual_steps(_open_gaps(positions, days)), days, months, pauses)

    @property
    def times(self) -> Float[np.ndarray, "time"]:
        """Stretched to run from 0 to the last observation's number."""
        return self.steps * ((len(self.steps) - 1) / self.steps[-1])

    @property
    def is_even(self) -> bool:
        return bool(np.abs(self.times - np.arange(len(self.steps))).max() < 0.01)


def _in_usual_steps(gaps: Float[np.ndarray, "step"]) -> Float[np.ndarray, "time"]:
    """The usual step is the smallest if the others are its multiples, as when many values are missing."""
    multiples = gaps / max(gaps.min(), 1e-300)
    if (
        multiples.max() < 1e6
        and np.abs(multiples - multiples.round()).max() < 0.01
        and np.median(multiples) < 5
    ):
        return np.r_[0.0, np.cumsum(multiples.round())]
    return np.r_[0.0, np.cumsum(gaps)] / (np.median(gaps) or gaps.mean() or 1.0)


def _open_gaps(
    positions: Float[np.ndarray, "time"], days: Float[np.ndarray, "time"]
) -> Float[np.ndarray, "step"]:
    """The time between observations, less that in which a market was closed."""
    gaps = np.diff(positions)
    usual = np.median(gaps)
    if np.mean(np.abs(gaps - usual) <= 0.05 * usual) < 0.5:
        return gaps
    if abs(usual - 1) > 0.1:
        breaks = session_breaks(positions)
        # A market reopens at the same hours each time, and a sensor that has failed does not.
        openings = np.unique(np.round(days[1:][breaks] % 1 * 24), return_counts=True)[1]
        return np.where(breaks & (openings[openings >= MIN_OPENINGS].sum() > breaks.sum() / 2), usual, gaps)
    by_weekday = np.bincount(days.astype(int) % 7, minlength=7)
    num_open = np.sum(by_weekday > 0.1 * by_weekday.max())
    if num_open == 7:
        return gaps
    is_long = gaps > LONG_WEEKEND
    are_holidays = is_long.mean() < HOLIDAY_SHARE and gaps.max() <= LONGEST_HOLIDAY
    return np.where(is_long & ~are_holidays, gaps * num_open / 7, 1.0)
