"""A series' target, with its proposals expanded about one pilot."""

from functools import partial
from typing import TYPE_CHECKING

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.models.interface import Tuning, time_capacity
from erratic.models.partition import PartitionPrior
from erratic.models.robust.likelihood import WIDTH, Observed
from erratic.models.robust.proposals.pilot import Pilot
from erratic.models.robust.proposals.tables import tabulate
from erratic.models.robust.target import NARROW, RobustTarget
from erratic.models.robust.units import Units

if TYPE_CHECKING:
    from erratic.models.robust.settings import RobustModel

SHORT_SERIES = 500


class RobustTuning(Tuning):
    follows_partition = True

    def __init__(
        self,
        series: Float[np.ndarray, "time"],
        model: "RobustModel",
        cuts: Int[np.ndarray, "cut"] | None = None,
        reach: int | None = None,
        units: Units | None = None,
    ) -> None:
        self.series, self.model, self.units = series, model, units or Units.of(series)
        n_obs, capacity, units = len(series), time_capacity(len(series)), self.units
        fit = partial(Pilot, series, units, cuts, min_length=model.min_length, garch=model.garch)
        self.reach = reach or (model.max_order if n_obs <= SHORT_SERIES else min(NARROW, model.max_order))
        pilot = fit(max_order=self.reach)
        if pilot.needs_more_lags(model.max_order):
            self.reach = model.max_order
            pilot = fit(max_order=self.reach)
        observed = Observed(
            np.pad(series, (model.max_order, capacity - n_obs + WIDTH)),  # type: ignore[arg-type]
            np.pad(units.shocks**2, (0, capacity - n_obs)) if model.garch else None,  # type: ignore[arg-type]
            np.float64(units.floor),  # type: ignore[arg-type]
        )
        self.target = RobustTarget(
            prior=PartitionPrior.of(model, n_obs),
            observed=jax.device_put(observed),
            spread=jax.device_put(np.float64(units.spread)),
            tables=jax.device_put(tabulate(pilot, capacity, model.max_order, is_rough=cuts is None)),
            guess=jax.device_put((pilot.shared, pilot.shared_root())),
            max_order=model.max_order,
            reach=self.reach,
        )

    def around(self, cuts: Int[np.ndarray, "cut"]) -> Tuning:
        return RobustTuning(self.series, self.model, cuts, self.reach, self.units)
