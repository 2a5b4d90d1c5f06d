"""The paper's model, as the user sets it."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from erratic.basics.scaling import Standardised, standardise
from erratic.models.design import PLAIN, Design
from erratic.models.interface import BaseModel
from erratic.models.paper.segments import WhittleSegments

BASIS_LIMIT = 30


@dataclass(frozen=True, kw_only=True)
class Model(BaseModel):
    """The priors of the piecewise-stationary spectral model.

    Args:
        min_segments: The smallest number of segments.
        max_segments: The largest number of segments; 60 if not given. A series that is too short for
            that many gets as many as it can hold.
        min_length: The fewest observations in a segment.
        num_basis: The number of cosines in each segment's log spectrum.
        intercept_variance: The prior variance of the log spectrum's mean level.
        tau2_max: The upper end of the uniform prior on the coefficients' variance.
    """

    min_length: int = 40
    num_basis: int = 7
    intercept_variance: float = 100.0
    tau2_max: float = 1e4

    name = "paper"
    why_no_filter = "Model() judges each segment as a whole"
    kernels = ("auto", "paper")
    default_cap = 60
    diagnostics = ("num_lags", "likelihood_error")
    segments = WhittleSegments

    @property
    def num_slots(self) -> int:
        """The padded length of every segment axis: above `max_segments`, so that a birth always has room."""
        return max(64, 1 << (self.max_segments or 0).bit_length())

    # The prior of a partition is a weight for its count times a weight for each of its cuts.

    def log_count_weight(self, n_obs: int) -> Float[np.ndarray, "count"]:
        """For 0, 1, ..., `segment_cap` segments."""
        cap = self.segment_cap(n_obs)
        return np.full(cap + 1, -np.log(cap - self.min_segments + 1))

    def log_cut_weight(
        self, n_obs: int, start: Int[np.ndarray, "*batch"], remaining: Int[np.ndarray, "*batch"]
    ) -> Float[np.ndarray, "*batch"]:
        """For the end of a segment that begins at `start` and has `remaining` segments after it."""
        return -np.log(np.maximum(n_obs - start - (remaining + 1) * self.min_length + 1, 1))

    def log_cut_cost(self, n_obs: int, place: Int[np.ndarray, "place"]) -> Float[np.ndarray, "place"]:
        """Roughly what one more cut does to the log prior of a partition."""
        return -np.log(np.maximum(n_obs - place, 2 * self.min_length))

    def standardise(self, values: Float[np.ndarray, "time"], design: Design = PLAIN) -> Standardised:
        return standardise(values)

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        return {"tau2": {}, "alpha": {}, "beta": {"basis": self.num_basis}}

    @property
    def quantities(self) -> dict[str, str]:
        return {key: words for key, words in super().quantities.items() if key != "level"}

    def _conflicts(self) -> list[str]:
        faults = super()._conflicts()
        if self.num_basis > BASIS_LIMIT:
            faults.append(f"num_basis={self.num_basis} is above the limit of {BASIS_LIMIT}. Lower it.")
        if self.min_length <= self.num_basis:
            faults.append(
                f"min_length={self.min_length} must be above num_basis={self.num_basis}, or a segment has "
                "fewer observations than parameters. Raise the first or lower the second."
            )
        return faults
