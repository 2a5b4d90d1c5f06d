"""Whether each drawn change is a rise or a fall, by the ranks of the values on its two sides.

That needs only the cuts, so it serves every model, and the draws that a pooled fit had alone.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.stats import rankdata

from erratic.models.segments import NO_CUT


def rises(
    values: Float[np.ndarray, "time"], cuts: Int[np.ndarray, "sample changepoint"]
) -> Bool[np.ndarray, "sample changepoint"]:
    """Of the level or of the size of the steps: whichever the series' changes move more in all."""
    ranks = rankdata([values, np.abs(np.diff(values, prepend=values[1:2]))], axis=1)
    bounds = np.pad(np.where(cuts == NO_CUT, len(values), cuts), ((0, 0), (1, 1)))
    bounds[:, -1] = len(values)
    lengths, totals = np.diff(bounds), np.pad(ranks.cumsum(axis=1), ((0, 0), (1, 0)))
    level, scale = np.diff(np.diff(totals.take(bounds, axis=1)) / lengths.clip(min=1))
    shorter = np.minimum(lengths[:, :-1], lengths[:, 1:])
    return max(level, scale, key=lambda moves: np.sum(shorter * moves**2)) > 0
