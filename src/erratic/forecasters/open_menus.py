"""The robust and rank models for a series that goes on: rows that look only back, and draws of new ones."""

from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.ndimage import median_filter
from scipy.special import softmax

from erratic.forecasters.lags import SPIKE_WINDOW, without_spikes
from erratic.forecasters.memory import is_white
from erratic.forecasters.rank import NUM_BINS, RankMenu
from erratic.forecasters.robust import LAGS, PRECISION, RECENT, VALUE, WIDEST
from erratic.forecasters.robust_menu import DECAYS, WEIGHTS, RobustMenu, Setting
from erratic.forward.interface import OpenMenu
from erratic.models.design import Design
from erratic.models.robust.innovations import recent_power
from erratic.models.robust.settings import RobustModel
from erratic.models.robust.units import OUTLYING, SMOOTHING

RARE = 1e-4
"""The share of outliers in a forecast, unless a series shows many. The fit's own allows for a stray value at
little cost, but would double the value at risk of a month of Gaussian noise."""
CLUSTERING_SETTINGS = [
    Setting("any", nu, 0.125, RARE, *clustering)
    for nu in (4.5, 8)
    for clustering in ((0.15, 0.8, 0.75), (0.35, 0.8, 0.55), (0.6, 0.9, 0.3), (0.75, 0.8, 0.0))
]
"""Most have a slow component beside the fast one. Without it, a month would follow the last few days."""
LEVERAGES = np.linspace(-0.9, 0.9, 7)
WHITE_WEIGHTS = WEIGHTS * np.transpose([(1, 1, 1), (1e-2,) * 3, (1e-2, 1e-6, 1e-6), (1e-6,) * 3])
WHITE_LAG_SD = (0.15, 0.1)
"""For a series such as returns. It seldom gains a level or much memory, and hardly ever a trend. A few bad
days would else promise worse ones."""


class OpenRobustMenu(RobustMenu, OpenMenu):
    """For alarms it has the fit's own settings. For forecasts, volatility may also cluster."""

    filter_slots = 9
    _decays = (*DECAYS[:2], 0.985)

    def __init__(
        self, series: Float[np.ndarray, "time"], model: RobustModel, design: Design, forecasts: bool
    ) -> None:
        self._forecasts, self._mean, self._leverage = forecasts, 0.0, 0.0
        if forecasts and is_white(series[: design.num_seen]):
            self._weights, self._lag_sd = WHITE_WEIGHTS, WHITE_LAG_SD
            # The fit centres a series on its median, but sums follow the mean.
            self._mean = float(series[: design.num_seen].clip(-WIDEST, WIDEST).mean())
            series = series - self._mean
        super().__init__(series, model, design)
        if forecasts:
            # Whether the last value was a spike shows only in the value that is to be forecast.
            self.rows[1:, LAGS.start] = series[:-1]

    def _first_offer(self) -> tuple[list[Setting], Float[np.ndarray, "time"] | None]:
        if not (self._forecasts or self._is_garch):
            return self._usual_settings, None
        sizes, seen = np.hypot(self._units.shocks, self._units.floor), len(self._seen)
        # GARCH reacts to a shock only up to a bound, which comes from those up to it.
        usual = median_filter(sizes, 2 * SMOOTHING + 1, origin=SMOOTHING, mode="constant", cval=1.0)
        sizes = np.minimum(sizes, OUTLYING * usual)
        signs = np.sign(self._units.shocks)
        self._leverage = _leverage(sizes[:seen], signs[:seen])
        usual = [x._replace(outliers=RARE) if x.outliers < 0.01 else x for x in self._usual_settings]
        return usual + CLUSTERING_SETTINGS, sizes * np.sqrt(1 - self._leverage * signs)

    def _as_lags(self) -> Float[np.ndarray, "time"]:
        window = {"origin": SPIKE_WINDOW // 2, "mode": "constant", "cval": 2.0}
        return without_spikes(self._series, self._units.floor, **window)

    def scores(self, readings: Float[np.ndarray, "time reading"]) -> Float[np.ndarray, "4 time"]:
        log_density, below, mean, variance = readings.T
        return np.array([log_density, below.clip(0, 1), mean + self._mean, np.sqrt(variance)])

    def draw(
        self,
        time: int,
        rows: Float[np.ndarray, "path column"],
        component: Int[np.ndarray, "path"],
        fields: Float[np.ndarray, "field path"],
        uniform: Float[np.ndarray, "2 path"],
    ) -> tuple[Float[np.ndarray, "path"], Float[np.ndarray, "path column"]]:
        """Student noise by the polar method of Bailey (1994). A closed time repeats the value before it."""
        (mean, scale, tail), rows = fields, rows.copy()
        noise = np.sqrt(np.expm1(-2 * tail * np.log1p(-uniform[0])) / tail) * np.cos(2 * np.pi * uniform[1])
        rows[:, VALUE] = mean + scale * noise if self.rows[time, PRECISION] else rows[:, LAGS.start]
        return rows[:, VALUE] + self._mean, rows

    def following(
        self, rows: Float[np.ndarray, "path column"], time: int
    ) -> Float[np.ndarray, "path column"]:
        after, units, decay = np.tile(self.rows[time], (len(rows), 1)), self._units, np.array(self._decays)
        latest = np.column_stack([rows[:, VALUE], rows[:, LAGS]])
        after[:, LAGS], after[:, RECENT] = latest[:, :-1], rows[:, RECENT]
        if precision := rows[0, PRECISION]:
            shock = (np.diff(latest[:, 2::-1], units.order)[:, -1] - units.drift) * np.sqrt(precision)
            # A path keeps no median of its sizes, so its slowest power stands in for that.
            square = np.minimum(shock**2, (OUTLYING / 2) ** 2 * rows[:, RECENT][:, -1]) + units.floor**2
            square *= 1 - self._leverage * np.sign(shock)
            after[:, RECENT] = decay * rows[:, RECENT] + (1 - decay) * square[:, None]
        return after


def _leverage(sizes: Float[np.ndarray, "time"], signs: Float[np.ndarray, "time"]) -> float:
    """How much more a fall raises the variance than a rise does, by the likelihood of a plain GARCH."""

    def log_likelihood(leverage: float) -> float:
        variance = 0.1 + 0.8 * recent_power(sizes * np.sqrt(1 - leverage * signs), DECAYS[1])[:-1]
        return -np.sum(np.log(variance) / 2 + 3.5 * np.log1p(sizes**2 / (5 * variance)))

    return float(LEVERAGES @ softmax([log_likelihood(each) for each in LEVERAGES]))


class OpenRankMenu(RankMenu, OpenMenu):
    """Each component of its forecast is a range of quantiles of the values that the first fit had."""

    filter_slots = 45

    @cached_property
    def _ranges(self) -> Float[np.ndarray, "2 component"]:
        is_inside = np.c_[self._by_rank[:, :1] == np.arange(NUM_BINS), self._by_rank[:, 1:] > 0]
        return (is_inside.argmax(axis=0) + np.outer([0, 1], is_inside.sum(axis=0))) / len(is_inside)

    def scores(self, readings: Float[np.ndarray, "time reading"]) -> Float[np.ndarray, "4 time"]:
        """The log density is that beyond the one of independent draws from the values seen."""
        (low, high), weight, moments = self._ranges, readings[:, 1:], np.zeros((2, len(readings)))
        width = np.maximum(high - low, 1e-300)
        below = np.sum(weight * ((self._levels()[:, None] - low) / width).clip(0, 1), axis=1)
        for stratum in np.unique(self._strata):
            seen, members = self._sorted(stratum), self._strata == stratum
            centre, grid = seen[len(seen) // 2], np.linspace(0, 1, len(seen) + 1)
            areas = [np.r_[0, np.cumsum((seen - centre) ** power)] / len(seen) for power in (1, 2)]
            mean, square = (
                weight[members] @ ((np.interp(high, grid, area) - np.interp(low, grid, area)) / width)
                for area in areas
            )
            moments[:, members] = centre + mean, np.sqrt(np.maximum(square - mean**2, 0))
        usual = width[self.rows[:, 0].astype(int)]
        return np.array([readings[:, 0] - np.log(usual), below.clip(0, 1), *moments])

    def draw(
        self,
        time: int,
        rows: Float[np.ndarray, "path column"],
        component: Int[np.ndarray, "path"],
        fields: Float[np.ndarray, "field path"],
        uniform: Float[np.ndarray, "2 path"],
    ) -> tuple[Float[np.ndarray, "path"], Float[np.ndarray, "path column"]]:
        (low, high), seen = self._ranges[:, component], self._sorted(self._strata[time])
        levels = low + uniform[0] * (high - low)
        return seen[(levels * len(seen)).astype(int)], self._rows_at(levels)
