"""The robust model, as the user sets it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int
from scipy.special import gammaln

from erratic.models.interface import BaseModel
from erratic.models.robust.segments import RobustSegments
from erratic.models.robust.units import Units, standardise
from erratic.scaling import Standardised

if TYPE_CHECKING:
    from erratic.models.pointwise import SegmentModel

ORDER_LIMIT = 30
SHORTEST = 5
TYPICAL_COUNT = 4


def count_ratio(count: Any) -> Any:
    """P(count + 1 segments) / P(count). It falls, or else many cuts would make one more ever cheaper."""
    return 25 / (count**2 + 49)


@dataclass(frozen=True, kw_only=True)
class RobustModel(BaseModel):
    """Piecewise autoregression with heavy tails, and with a level and a slope where the data call for them.

    Args:
        min_segments: The smallest number of segments.
        max_segments: The largest number of segments; 60 if not given. A series that is too short for
            that many gets as many as it can hold.
        min_length: The fewest observations in a segment.
        max_order: The longest lag of the autoregression. The default reaches past a year of months.
        garch: Add volatility clustering, so that a change point means a break beyond GARCH.
    """

    min_length: int = 10
    max_order: int = 13
    garch: bool = False

    name = "robust"
    has_level = True
    segments = RobustSegments

    def log_count_weight(self, n_obs: int) -> Float[np.ndarray, "count"]:
        """The count's probability, shared evenly among its partitions."""
        count = np.maximum(np.arange(self.segment_cap(n_obs) + 1), 1)
        log_probability = np.cumsum(np.log(count_ratio(count - 1)))
        log_probability -= np.logaddexp.reduce(log_probability[self.min_segments :])
        slack = n_obs - count * self.min_length
        return log_probability - (gammaln(slack + count) - gammaln(count) - gammaln(slack + 1))

    def log_cut_weight(
        self, n_obs: int, start: Int[np.ndarray, "*batch"], remaining: Int[np.ndarray, "*batch"]
    ) -> Float[np.ndarray, "*batch"]:
        return np.zeros(np.broadcast_shapes(start.shape, remaining.shape))

    def log_cut_cost(self, n_obs: int, place: Int[np.ndarray, "place"]) -> Float[np.ndarray, "place"]:
        return np.full(place.shape, np.log(TYPICAL_COUNT * count_ratio(TYPICAL_COUNT) / n_obs))

    def standardise(self, values: Float[np.ndarray, "time"]) -> Standardised:
        return standardise(values)

    def tune(self, series: Float[np.ndarray, "time"]) -> "SegmentModel":
        from erratic.models.robust.target import RobustSeries

        return RobustSeries.of(series, Units.of(series), self.max_order, self.garch)

    def table_width(self, series: Float[np.ndarray, "time"]) -> int:
        return 40 * (self.max_order + 4)

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        return {"log_scale": {}, "level": {}, "slope": {}, "pacf": {"lag": self.max_order}}

    @property
    def shared(self) -> tuple[str, ...]:
        return ("nu", "garch_a", "garch_b") if self.garch else ("nu",)

    def name_shared(self, shared: Float[Any, "*batch shared"]) -> dict[str, Any]:
        nu = 1 / shared[..., 0]
        if not self.garch:
            return {"nu": nu}
        share, decay = shared[..., 1], shared[..., 2]
        return {"nu": nu, "garch_a": share * (1 - decay), "garch_b": decay}

    def _conflicts(self) -> list[str]:
        faults = super()._conflicts()
        if self.max_order > ORDER_LIMIT:
            faults.append(f"max_order={self.max_order} is above the limit of {ORDER_LIMIT}. Lower it.")
        if self.min_length < SHORTEST:
            faults.append(f"min_length={self.min_length} must be at least {SHORTEST}. Raise it.")
        return faults
