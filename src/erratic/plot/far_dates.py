"""Ticks and text for dates of any year. Matplotlib and `strftime` raise before year 1 and after 9999."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.ticker import Locator, MaxNLocator

from erratic.data.timeline import row_positions

_DAY = np.timedelta64(1, "D")
_EPOCH = np.datetime64(0, "ms")
_LIMITS = (np.array(["0002", "9999"], "datetime64[ms]") - _EPOCH) / _DAY
_MILLISECONDS_PER_DAY = 86_400_000
_MIN_TICKS = 3
# For each of NumPy's units, the steps that are round in it, and the unit in which its ticks are written.
_UNITS = {
    "Y": ([1, 2, 5, 10], "Y"),
    "M": ([1, 2, 3, 6, 10], "M"),
    "D": ([1, 2, 5, 10], "D"),
    "h": ([1, 2, 3, 6, 10], "m"),
    "m": ([1, 2, 5, 10], "m"),
    "s": ([1, 2, 5, 10], "s"),
    "ms": ([1, 2, 5, 10], "ms"),
}


def are_far(dates: pd.DatetimeIndex) -> bool:
    """Whether an axis for these dates could pass Matplotlib's limits, with margins as wide as the data."""
    first, last = row_positions(dates[[0, -1]])
    return bool(2 * first - last < _LIMITS[0] or 2 * last - first > _LIMITS[1])


def date_text(date: pd.Timestamp | np.datetime64, unit: str) -> str:
    """A date with no zone, down to one of NumPy's units."""
    exact = date.to_datetime64() if isinstance(date, pd.Timestamp) else date
    return str(exact.astype(f"datetime64[{unit}]")).replace("T", " ")


class FarDateLocator(Locator):
    """About `count` ticks in NumPy's calendar, on a clock that is `days_ahead` of the axis."""

    def __init__(self, count: int, days_ahead: float) -> None:
        self._count, self._unit = count, "D"
        self._origin = float(mdates.date2num(_EPOCH)) - days_ahead

    def __call__(self) -> list[float]:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        ends = np.array([self._date(vmin), self._date(vmax)])
        counts = {unit: ends.astype(f"datetime64[{unit}]").astype(np.int64) for unit in _UNITS}
        unit = next((unit for unit, own in counts.items() if np.ptp(own) >= _MIN_TICKS), "ms")
        steps, self._unit = _UNITS[unit]
        # Years are round when counted from year 0, and whole dates take more room than years.
        zero, count = (1970, self._count) if unit == "Y" else (0, max(self._count // 2, _MIN_TICKS))
        rounded = MaxNLocator(count, integer=True, steps=steps).tick_values(*counts[unit] + zero)
        dates = (np.round(rounded).astype(np.int64) - zero).astype(f"datetime64[{unit}]")
        return ((dates - _EPOCH) / _DAY + self._origin).tolist()

    def label(self, position: float, _: int | None = None) -> str:
        """A position as the ticks now read."""
        date = self._date(position)
        if self._unit == "Y":
            return str(date.astype("datetime64[Y]").astype(np.int64) + 1970)
        return date_text(date, self._unit)

    def _date(self, position: float) -> np.datetime64:
        return np.datetime64(round((position - self._origin) * _MILLISECONDS_PER_DAY), "ms")
