"""The rank model, as the user sets it."""

from dataclasses import dataclass

from erratic.models.empirical import EmpiricalSegments
from erratic.models.interface import ForwardModel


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
    segments = EmpiricalSegments
    shortest = 2

    @property
    def parameters(self) -> dict[str, dict[str, int]]:
        """They are integrated out."""
        return {}

    @property
    def quantities(self) -> dict[str, str]:
        return {"mean": "mean", "median": "median", "sd": "standard deviation", "zeros": "share of zeros"}
