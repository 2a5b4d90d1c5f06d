"""The robust model, as the user sets it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Float

from erratic.basics.periods import plain_periods
from erratic.basics.scaling import Standardised
from erratic.errors import InputError
from erratic.models.design import PLAIN, Design
from erratic.models.interface import ForwardModel
from erratic.models.robust.segments import RobustSegments
from erratic.models.robust.units import standardise

ORDER_LIMIT = 30


@dataclass(frozen=True, kw_only=True)
class RobustModel(ForwardModel):
    """Piecewise autoregression with heavy tails, and with a level and a slope where the data call for them.

    Args:
        min_segments: The smallest number of segments.
        max_segments: The largest number of segments, up to 500. There is no limit if it is not given.
        min_length: The fewest observations in a segment; at least 3.
        expected_changes: The prior mean of the number of changes. It is learned from the series if not given.
        max_order: The longest lag of the autoregression, up to 30. The default reaches past a year of months.
        garch: Add volatility clustering, so that a change point means a break beyond GARCH.
        seasons: "auto" takes out the seasons that the data call for, and () takes out none. Or give their
            periods, in observations, as (7, 12), or in time, as ("1D", "7D").
    """

    max_order: int = 13
    garch: bool = False
    seasons: Literal["auto"] | tuple[float | str, ...] = "auto"

    name = "robust"
    has_level = is_robust = True
    diagnostics = (*ForwardModel.diagnostics, "clustering")
    shortest = 3
    segments = RobustSegments

    def standardise(self, values: Float[np.ndarray, "time"], design: Design = PLAIN) -> Standardised:
        return standardise(values, design)

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        return {"log_scale": {}, "level": {}, "slope": {}, "pacf": {"lag": self.max_order}}

    @property
    def shared(self) -> tuple[str, ...]:
        return ("nu", "garch_a", "garch_b") if self.garch else ("nu",)

    def _conflicts(self) -> list[str]:
        faults = super()._conflicts()
        try:
            object.__setattr__(self, "seasons", plain_periods(self.seasons))
        except InputError as error:
            faults.append(str(error))
        if self.max_order > ORDER_LIMIT:
            faults.append(f"max_order={self.max_order} is above the limit of {ORDER_LIMIT}. Lower it.")
        return faults
