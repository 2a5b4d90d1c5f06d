"""Summaries of one series' draws of the cuts."""

from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from erratic.basics.arguments import check_level
from erratic.models.segments import NO_CUT

BAND = ("median", "lower", "upper")

Marginal = tuple[Int[np.ndarray, "atom"], Float[np.ndarray, "atom"]]


def given_count(
    cuts: Int[np.ndarray, "sample padded"], n_segments: int
) -> Int[np.ndarray, "chosen changepoint"]:
    """The draws that have this many segments, without their padding."""
    return cuts[(cuts != NO_CUT).sum(axis=1) == n_segments - 1, : n_segments - 1]


def marginals(cuts: Int[np.ndarray, "sample changepoint"]) -> list[Marginal]:
    """For each change point, the observations that it visits and their probabilities."""
    visits = [np.unique(column, return_counts=True) for column in cuts.T]
    return [(atoms, counts / len(cuts)) for atoms, counts in visits]


def neighbour_overlaps(cuts: Int[np.ndarray, "sample changepoint"]) -> Float[np.ndarray, "pair"]:
    """The probability mass that each change point's distribution shares with the next one's."""
    overlaps = []
    for (left, left_weights), (right, right_weights) in pairwise(marginals(cuts)):
        _, in_left, in_right = np.intersect1d(left, right, assume_unique=True, return_indices=True)
        overlaps.append(np.minimum(left_weights[in_left], right_weights[in_right]).sum())
    return np.array(overlaps)


def band(level: float) -> list[float]:
    """The quantile levels of the median and of the ends of a central interval."""
    check_level(level)
    # Unrounded, (1 - 0.95) / 2 lies just above 0.025, which moves a quantile by one draw.
    return [0.5, round((1 - level) / 2, 12), round((1 + level) / 2, 12)]


def spread(size: int, most: int) -> Int[np.ndarray, "chosen"]:
    """All the numbers below `size`, or `most` of them at even steps."""
    count = min(size, most)
    return np.arange(count) * size // count
