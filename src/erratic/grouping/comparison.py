"""What both measures of synchrony give, and which pairs they can compare."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from erratic.grouping.clock import Clocked
from erratic.models.segments import NO_CUT

LIKELY = 0.5
"""A series is compared only where it has a change point with at least this probability."""
ROUNDING = 1e-5
"""Of a ratio, after sums in single precision."""


class Overlap(NamedTuple):
    """Entry [i, j] is of series i, on the period that it shares with j."""

    lengths: Float[np.ndarray, "series series"]
    counts: Float[np.ndarray, "series series"]
    """The expected number of changes."""
    presence: Float[np.ndarray, "series series"]
    """An upper bound on the probability of a change."""
    compared: Bool[np.ndarray, "series series"]
    changing: Bool[np.ndarray, "series"]

    @classmethod
    def of(cls, series: Sequence[Clocked], cover: Bool[np.ndarray, "series tick"]) -> "Overlap":
        rates = np.array([own.rate for own in series], np.float32)
        any_change = np.array([(own.cuts != NO_CUT).any(axis=1).mean() for own in series])
        lengths, counts = ((own * cover) @ cover.T.astype(np.float32) for own in (cover, rates))
        presence = np.minimum(np.where(counts > 1 - ROUNDING, 1, counts), any_change[:, None])
        compared = (lengths > 1) & (np.minimum(presence, presence.T) >= LIKELY)
        np.fill_diagonal(compared, False)
        return cls(lengths, counts, presence, compared, any_change >= LIKELY)


class Comparison(NamedTuple):
    """Symmetric matrices. A pair that was not compared has 1 in all three."""

    ratio: Float[np.ndarray, "series series"]
    p_value: Float[np.ndarray, "series series"]
    q_value: Float[np.ndarray, "series series"]
    overlap: Overlap
