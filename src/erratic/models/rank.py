"""The rank model, as the user sets it."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from erratic.models.empirical import EmpiricalSegments
from erratic.models.interface import ForwardModel


class RankSegments(EmpiricalSegments):
    def log_spectrum(
        self, segment: Int[np.ndarray, "*batch"], frequency: Float[np.ndarray, "frequency"]
    ) -> Float[np.ndarray, "*batch frequency"]:
        """Independent values have a flat one."""
        return np.maximum(self.log_variance[segment], np.log(1e-30))[..., None] + 0 * frequency


@dataclass(frozen=True, kw_only=True)
class RankModel(ForwardModel):
    """Independent observations whose distribution changes, whatever its shape.

    It suits counts, yes-or-no data, ratings, amounts with many zeros, and timings with several modes.

    Args:
        min_segments: The smallest number of segments.
        max_segments: The largest number of segments, up to 500. There is no limit if it is not given.
        min_length: The fewest observations in a segment.
        expected_changes: The prior mean of the number of changes. It is learned from the series if not given.
    """

    name = "rank"
    has_level = True
    segments = RankSegments
    shortest = 2

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        """They are integrated out."""
        return {}

    @property
    def quantities(self) -> dict[str, str]:
        return {"mean": "mean", "median": "median", "sd": "standard deviation", "zeros": "share of zeros"}
