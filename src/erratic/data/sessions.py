"""The breaks in intraday bars: nights, weekends, holidays and lunch. Times are in days."""

import numpy as np
from jaxtyping import Bool, Float

LEFT_OUT_NOTE = "Any returns across nights, weekends and breaks in intraday bars were left out."
HOUR = 1 / 24
NIGHT, WEEKEND = 5.9 * HOUR, 1.5
_LONGEST_BAR = 8.1 * HOUR
_SHORTEST_BREAK = 0.24 * HOUR
_DAYS_COMPARED = np.arange(1, 8)


def session_breaks(times: Float[np.ndarray, "time"]) -> Bool[np.ndarray, "step"]:
    """Which steps between a series' own observations span a time when the market was closed.

    Only the lengths of the steps count, so the time zone does not matter. Daily bars have no breaks.
    """
    steps = np.diff(times)
    is_bar = steps < _LONGEST_BAR
    if not is_bar.any():
        return is_bar
    bar = np.quantile(steps[is_bar], 0.5, method="lower")
    padded = np.pad(steps, 1, constant_values=np.inf)
    beside = np.minimum(padded[:-2], padded[2:])
    # Comparing with the steps beside it keeps a stretch of coarser bars from being all breaks.
    pauses = (steps > 1.4 * np.maximum(bar, beside)) & (steps > _SHORTEST_BREAK) & (beside < _LONGEST_BAR)
    breaks = pauses & (steps > np.where(steps > NIGHT, 4, 30) * bar)
    doubtful = np.flatnonzero(pauses & ~breaks)
    for direction in (-1, 1) if doubtful.size else ():
        breaks[doubtful] |= _recur_daily(times, times[doubtful], steps[doubtful], direction)
    return breaks


def _recur_daily(
    times: Float[np.ndarray, "time"],
    starts: Float[np.ndarray, "pause"],
    lengths: Float[np.ndarray, "pause"],
    direction: int,
) -> Bool[np.ndarray, "pause"]:
    """Whether each day of the week before, or after, has the same pause. Missing bars do not."""
    same_hour = (starts + lengths / 2)[:, None] + direction * _DAYS_COMPARED
    covered = (times[0] < same_hour) & (same_hour < times[-1])
    ends = np.searchsorted(times, same_hour).clip(1, len(times) - 1)
    ratios = (times[ends] - times[ends - 1]) / lengths[:, None]
    alike = covered & (np.abs(ratios - 1) < 0.2)
    closed = (ratios > 1) & (ratios * lengths[:, None] > NIGHT)
    enough = min(3, max(1, int(times[-1] - times[0]) // 5))
    return (alike | closed | ~covered).all(axis=1) & (alike.sum(axis=1) >= enough)
