"""The rank model, as the user sets it."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from erratic.models.empirical import EmpiricalSegments
from erratic.models.interface import UniformCutsModel


@dataclass(frozen=True, kw_only=True)
class RankModel(UniformCutsModel):
    """Independent observations whose distribution changes, whatever its shape.

    It suits counts, yes-or-no data, ratings, amounts with many zeros, and timings with several modes.

    Args:
        min_segments: The smallest number of segments.
        max_segments: The largest number of segments; 60 if not given. A series that is too short for
            that many gets as many as it can hold.
        min_length: The fewest observations in a segment.
    """

    name = "rank"
    has_level = True
    segments = EmpiricalSegments
    shortest = 2

    def table_width(self, series: Float[np.ndarray, "time"]) -> int:
        return 24

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        """They are integrated out."""
        return {}

    @property
    def quantities(self) -> dict[str, str]:
        return {"mean": "mean", "median": "median", "sd": "standard deviation", "zeros": "share of zeros"}
