"""The robust model's priors and settings, in the units of one series."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from erratic.basics.scaling import MAD_TO_SD
from erratic.forecasters.lags import backcast, without_echoes, without_spikes
from erratic.forecasters.memory import is_white, long_memory
from erratic.forecasters.regression import Regression
from erratic.forecasters.robust import Forms, RobustForecaster, State
from erratic.forecasters.robust_parameters import draw_parameters
from erratic.forward.interface import Menu, OpenMenu, Spans
from erratic.models.design import Design
from erratic.models.robust.innovations import recent_power, variance_ratio
from erratic.models.robust.settings import RobustModel
from erratic.models.robust.units import Units

WEIGHTS = np.transpose([(0.42, 0.13, 0.05), (0.12, 0.08, 0.04), (0.02, 0.06, 0.03), (0.01, 0.03, 0.01)])
ORDERS = np.transpose([(0, 1, 2), (0, 1, 2), (0, 0, 1), (1, 1, 1)])
"""Of the forms in `robust.LISTS`."""
LEVELS, LINES = np.zeros((2, *WEIGHTS.shape))
LEVELS[0, 1:3] = LINES[:2, 2] = 0.04, 0.1
ONLY_FORMS = {"steps": LEVELS, "wandering": LEVELS, "lines": LINES}
"""Where only the level moves, these have nearly all the weight, and there are no long lags. Most goes to a
far level, since near ones alone would make needless cuts cheap."""
LONG_WEIGHT = 0.1
"""Over p², or over 9 if that is more: the weight of a long autoregression that departs in p directions."""
LAG_SD, FAR = (0.7, 0.5), 4.0
"""Of the first and the second lag's coefficient; and of a far level, in spreads."""
DECAYS = (0.8, 0.9, 0.95)
SCALE_DOUBT = {"any": 1.0, "slight": 0.25, "faint": 0.06, "steps": 0.01, "lines": 0.01, "wandering": 0.25}
"""The prior variance of a segment's log scale, by kind of change."""


class Setting(NamedTuple):
    changes: str
    nu: float
    weight: float
    outliers: float = 0.003
    clustered: float = 0.0
    """GARCH's γ, as `decay` is its b."""
    decay: float = DECAYS[1]
    slow: float = 0.0
    """The share of the variance that follows the slowest of the powers as well."""
    wander: float = 0.0
    """The variance that the level gains in a step, over that of the noise."""


PLAIN_SETTINGS = [
    Setting("any", 2.5, 0.1, outliers=0.1),
    Setting("any", 4, 0.2),
    Setting("any", 8, 0.25),
    Setting("any", 40, 0.25),
    Setting("slight", 5, 0.1),
    Setting("slight", 15, 0.1),
    Setting("steps", 6, 0.05, outliers=0.03),
    Setting("steps", 40, 0.05),
]
MOVING_SETTINGS = [Setting("lines", 6, 1e-3, outliers=0.03), Setting("lines", 40, 1e-3)] + [
    Setting("wandering", nu, 1e-5, wander=wander) for wander in (0.12, 0.3, 0.75) for nu in (5, 30)
]
"""For a series whose level moves. Each kind costs about what a change does, or it would smooth small steps
away. A slower wander cannot be told from those at all."""
POOLED_SETTINGS = [Setting("faint", 5, 0.1), Setting("faint", 15, 0.1)]
"""A series alone cannot show such changes, and so is spared their cost."""
CLUSTERING = [(0.25, 0.35, DECAYS[0])] + [
    (clustered, width / 3, decay)
    for clustered, width in ((0.45, 0.2), (0.65, 0.18), (0.8, 0.12), (0.9, 0.09), (0.97, 0.06))
    for decay in DECAYS
]
"""γ, the share of a uniform prior for which it stands, and b."""
GARCH_SETTINGS = [
    Setting("any", nu, 2 * width, clustered=clustered, decay=decay)
    for nu in (5, 15)
    for clustered, width, decay in CLUSTERING
]
RIVAL_SETTINGS = [
    Setting("any", nu, weight, clustered=clustered, decay=decay)
    for nu in (4.5, 12)
    for clustered, decay, weight in ((0.45, 0.8, 1), (0.65, 0.8, 1), (0.75, 0.9, 1), (0.9, 0.9, 0.3))
]
"""Few enough for one screen. They tell lasting changes from spells. The most persistent has less weight,
since a break passes for such clustering."""
CLUSTERS = 1.5
"""In standard errors: how far large shocks must follow large ones for those settings to be tried."""


class RobustMenu(Menu):
    _weights, _lag_sd, _decays = WEIGHTS, LAG_SD, DECAYS

    def __init__(self, series: Float[np.ndarray, "time"], model: RobustModel, design: Design) -> None:
        self._series, self._design, self._units = series, design, Units.of(series, design)
        self._max_order, self._is_garch, self._num_shared = model.max_order, model.garch, len(model.shared)
        self._seen = series[: design.num_seen]
        units = self._units._replace(shocks=self._units.shocks[: design.num_seen])
        self._memory = long_memory(self._seen, units, model.max_order, isinstance(self, OpenMenu))
        self._num_lags = len(self._memory.usual)
        self._lags = self._lag_columns()
        self._offer(*self._first_offer())

    def _first_offer(self) -> tuple[list[Setting], Float[np.ndarray, "time"] | None]:
        return (
            self._usual_settings + POOLED_SETTINGS * self._design.is_pooled + GARCH_SETTINGS * self._is_garch,
            self._units.shocks if self._is_garch else None,
        )

    def _as_lags(self) -> Float[np.ndarray, "time"]:
        series, floor = self._series, self._units.floor
        if self._num_lags > 2:
            series = without_echoes(series, self._memory.usual, floor)
        return without_spikes(series, floor)

    def _lag_columns(self) -> Float[np.ndarray, "time lag"]:
        usual = self._as_lags()
        # The last value that was seen is judged by the next, so the backcast leaves it out of an open series.
        opening = backcast(usual[: self._design.num_seen and len(self._seen) - 1], self._num_lags)
        return np.lib.stride_tricks.sliding_window_view(np.r_[opening, usual[:-1]], self._num_lags)[:, ::-1]

    @property
    def _usual_settings(self) -> list[Setting]:
        return PLAIN_SETTINGS + MOVING_SETTINGS * (not is_white(self._seen))

    def with_clustering(self) -> "RobustMenu | None":
        """The same series under GARCH, unless that is allowed for already or large shocks do not cluster."""
        roots = np.sqrt(self._units.sizes)
        roots -= roots.mean()
        recent = recent_power(np.sqrt(roots - roots.min()), DECAYS[1], -roots.min())[:-1] + roots.min()
        if self._is_garch or roots @ recent <= CLUSTERS * np.linalg.norm(roots * recent):
            return None
        rival = copy(self)
        # One jump on a day of news would otherwise promise a wild month.
        rival._offer(RIVAL_SETTINGS, self._units.sizes)
        return rival

    def _offer(self, settings: list[Setting], shocks: Float[np.ndarray, "time"] | None) -> None:
        self.forecasters = [self._forecaster(setting) for setting in settings]
        changes, nu, weight, _, clustered, decay, *_ = map(np.array, zip(*settings, strict=True))
        self.rows, self._settings = self._rows(shocks), settings
        # The long autoregression was fitted to the series, so it pays the BIC's price.
        self.price = (
            ~np.isin(changes, [*ONLY_FORMS])
            * np.count_nonzero(self._memory.usual)
            * np.log(len(self._seen))
            / 2
        )
        self.log_prior = np.log(weight / weight.sum()) - self.price
        self.shared = np.column_stack([nu, clustered * (1 - decay), decay])[:, : self._num_shared]

    def draw_parameters(
        self, setting: int, state: State, spans: Spans, rng: np.random.Generator
    ) -> Float[np.ndarray, "segment parameter"]:
        times, chosen = self._design.times_of(len(self._series)), self._settings[setting]
        series = self._series, times, self._units.spread
        rows = draw_parameters(state, spans, self._memory, chosen.wander, self._max_order, *series, rng)
        rows[:, 0] -= np.log1p(-chosen.clustered) / 2
        return np.pad(rows, ((0, 0), (0, self._max_order)))[:, : 3 + self._max_order]

    def _rows(self, shocks: Float[np.ndarray, "time"] | None) -> Float[np.ndarray, "time column"]:
        series, n_obs = self._series, len(self._series)
        recent = [np.zeros(n_obs) if shocks is None else recent_power(shocks, b)[:-1] for b in self._decays]
        step = np.diff(self._design.times_of(n_obs), prepend=-1)
        return np.column_stack([series, step, self._design.precision_of(n_obs), *recent, self._lags])

    def _forecaster(self, setting: Setting) -> RobustForecaster:
        spread, n_obs = self._units.spread, len(self._seen)
        slope = spread / (n_obs / 10 + 3)
        sd = [
            (0, *self._lag_sd),
            (spread, *self._lag_sd),
            (FAR * spread, slope, self._lag_sd[0]),
            (0, max(1, spread / n_obs), slope),
        ]
        weights, long_weight = self._weights * (self._max_order >= ORDERS), LONG_WEIGHT
        log_scale = np.log1p(-setting.clustered - setting.slow) / 2
        if setting.changes in ONLY_FORMS:
            weights, long_weight = 1e-4 * weights + ONLY_FORMS[setting.changes], 0.0
            moves = np.diff(self._seen)
            noise = MAD_TO_SD * np.median(np.abs(moves - np.median(moves))) / (2 + setting.wander) ** 0.5
            log_scale = np.log(max(noise, self._units.floor))
        families = [(np.transpose(sd), weights)]
        if self._num_lags > 2:
            number = np.arange(1, len(self._memory.departures) + 1)[:, None]
            families.append((np.ones(number.shape, np.float32), long_weight / np.maximum(number, 3) ** 2))
        total = sum(weight.sum() for _, weight in families)

        def forms(sd: np.ndarray, weight: np.ndarray) -> Forms:
            each = np.array(np.broadcast_arrays(weight / total, log_scale, SCALE_DOUBT[setting.changes]))
            beliefs: Any = [x.astype(np.float32) for x in (*each[..., None], np.full(1, log_scale))]
            return Forms(Regression.with_prior(sd), *beliefs)

        shares = setting.clustered * np.equal(self._decays, setting.decay) + [0, 0, setting.slow]
        reaction = shares / variance_ratio(setting.nu)
        state: Any = [forms(*family) for family in families], np.zeros(1)
        fields = (
            *np.array([1 / setting.nu, setting.outliers], np.float32),
            self._units.floor,
            reaction,
            np.vstack(self._memory),
        )
        columns: Any = [np.expand_dims(field, -1) for field in (*fields, setting.wander)]
        return RobustForecaster(State(*state), *columns)
