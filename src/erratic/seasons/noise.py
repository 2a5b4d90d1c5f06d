"""A season in the noise: classes of observations whose errors differ in size."""

import numpy as np
from jaxtyping import Float, Int
from scipy.ndimage import median_filter, uniform_filter1d

from erratic.basics.scaling import mid_ranks

MIN_GAIN, MIN_RATIO = 5.0, 1.4
"""In nats, beyond the BIC's charge; and between the noise of the loudest class and the quietest."""
MAX_PHASES, SMOOTHING, NEARBY = 24, 15, 50
LARGEST_ROOT = 6.0
"""No one value counts as more than the square of this, in usual sizes."""


def noise_sizes(values: Float[np.ndarray, "time"], floor: float) -> Float[np.ndarray, "time"]:
    """About a running median or, where that is plainly worse, from the value before."""
    about_median = values - median_filter(values, SMOOTHING, mode="mirror")
    noise = min(about_median, np.diff(values, prepend=values[1]), key=lambda x: np.abs(x).mean())
    return np.hypot(noise, floor)


def phase_classes(cycles: Float[np.ndarray, "time"]) -> Int[np.ndarray, "time"]:
    """About equally many in each, with equal phases together."""
    return (mid_ranks(np.rint(cycles * 1e4) % 1e4) * MAX_PHASES / len(cycles)).astype(int)


def class_precision(
    sizes: Float[np.ndarray, "time"], classes: Int[np.ndarray, "time"], cycle: float
) -> tuple[Float[np.ndarray, "time"], float]:
    """Each observation's, against the median class, and the nats that it gains. 1 and 0 if that is little.

    The root of a normal number's size is nearly normal, with a mean in proportion to the scale's root.
    """
    roots = np.sqrt(sizes)
    nearby = uniform_filter1d(roots, int(max(NEARBY, cycle))).clip(min=roots.min())
    roots = np.minimum(roots / nearby, LARGEST_ROOT)
    _, member, counts = np.unique(classes, return_inverse=True, return_counts=True)
    # One value of the usual size steadies a small class.
    means = ((np.bincount(member, roots) + 1) / (counts + 1))[member]
    gain = len(roots) / 2 * np.log((roots.var() + 1e-12) / (np.mean((roots / means - 1) ** 2) + 1e-12))
    gain -= np.log(means).sum() + np.log(counts).sum() / 2
    if gain < MIN_GAIN or (means.max() / means.min()) ** 2 < MIN_RATIO:
        return np.ones(len(roots)), 0.0
    return (np.median(means) / means) ** 4, float(gain)
