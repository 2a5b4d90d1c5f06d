"""The yardsticks that the priors are stated in. They come from the series, and no outlier moves them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import median_filter

from erratic.scaling import MAD_TO_SD, Standardised, shrink

DYNAMIC_RANGE = 1e6
"""No noise is taken to be smaller than the spread by more than this."""
SMOOTHING = 9
COMMON = 0.02
"""As a share of the series, as for returns of zero."""
FARTHEST_NEIGHBOUR = 100
"""In usual gaps between neighbouring values."""


class Units(NamedTuple):
    spread: float
    """How far levels lie from the centre."""
    floor: float
    """The least noise: that of rounding to the data's resolution."""
    shocks: Float[np.ndarray, "time"]
    """The series or its first or second differences, whichever is the smallest, less its median."""

    @classmethod
    def of(cls, centred: Float[np.ndarray, "time"]) -> "Units":
        rounding = _resolution(centred) / 12**0.5
        smooth = median_filter(centred, SMOOTHING, mode="mirror")
        spread = max(_typical(centred), float(np.sqrt(np.mean(smooth**2))), rounding)
        options = [np.diff(centred, order) for order in range(min(3, len(centred) - 1))]
        shocks = min((option - np.median(option) for option in options), key=_typical)
        return cls(
            spread, max(rounding, spread / DYNAMIC_RANGE), np.pad(shocks, (len(centred) - len(shocks), 0))
        )

    @property
    def noise(self) -> float:
        return max(_typical(self.shocks), self.floor)


def standardise(values: Float[np.ndarray, "time"]) -> Standardised:
    """Take out the median, and divide by the typical noise."""
    shrunk, exponent = shrink(values)
    centre = np.median(shrunk)
    noise = Units.of(shrunk - centre).noise
    return Standardised((shrunk - centre) / noise, *(float(np.ldexp(x, exponent)) for x in (centre, noise)))


def _typical(centred: Float[np.ndarray, "time"]) -> float:
    return MAD_TO_SD * float(np.median(np.abs(centred)))


def _resolution(values: Float[np.ndarray, "time"]) -> float:
    """If values repeat, the smallest gap between two, or the gap beside one that is very common."""
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() == 1:
        return 0.0
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    nearest = np.minimum(gaps[:-1], gaps[1:])
    # A fill value can be common too, but lies far from the rest.
    is_ordinary = nearest <= FARTHEST_NEIGHBOUR * np.median(np.repeat(nearest, counts))
    commonest = np.argmax(counts * is_ordinary)
    return float(nearest[commonest] if counts[commonest] >= max(3, COMMON * len(values)) else nearest.min())
