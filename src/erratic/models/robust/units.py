"""The units that the priors are stated in. They come from the series, and no outlier moves them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import median_filter

from erratic.basics.scaling import DYNAMIC_RANGE, MAD_TO_SD, Standardised, rounding_noise, shrink
from erratic.models.design import PLAIN, Design

SMOOTHING = 9
OUTLYING = 6.0
"""In medians of the shocks nearby, which is four standard deviations."""


class Units(NamedTuple):
    spread: float
    """How far levels lie from the centre."""
    floor: float
    """The least noise: that of rounding to the data's resolution."""
    shocks: Float[np.ndarray, "time"]
    """The series or its first or second differences, whichever is the smallest, less its median."""
    order: int
    drift: float
    """Which differences those are, and that median."""

    @classmethod
    def of(cls, centred: Float[np.ndarray, "time"], design: Design = PLAIN) -> "Units":
        precision = design.precision_of(len(centred))
        centred = centred[precision > 0]
        seen = centred[: np.count_nonzero(precision[: design.num_seen])]
        # A new fit's design has a higher floor for rounding. A saved fit with none was made with this one.
        least = max(0.0 if design.is_exact else rounding_noise(seen), design.floor)
        smooth = median_filter(seen, SMOOTHING, mode="mirror")
        spread = max(_typical(seen), float(np.sqrt(np.mean(smooth**2))), least) or float(seen.std())
        options = [np.diff(seen, order) for order in range(min(3, len(seen) - 1))] or [seen]
        drifts = [float(np.median(option)) for option in options]
        order = min(range(len(options)), key=lambda order: _typical(options[order] - drifts[order]))
        shocks = np.pad(np.diff(centred, order) - drifts[order], (order, 0)) * np.sqrt(
            precision[precision > 0]
        )
        carried = shocks[np.maximum(np.cumsum(precision > 0) - 1, 0)]
        return cls(spread, max(least, spread / DYNAMIC_RANGE), carried, order, drifts[order])

    @property
    def noise(self) -> float:
        return max(_typical(self.shocks), self.floor)

    @property
    def sizes(self) -> Float[np.ndarray, "time"]:
        """Of the shocks, with the outliers cut back."""
        sizes = np.hypot(self.shocks, self.floor)
        return np.minimum(sizes, OUTLYING * median_filter(sizes, 2 * SMOOTHING + 1, mode="mirror"))


def standardise(values: Float[np.ndarray, "time"], design: Design) -> Standardised:
    """Take out the median, and divide by the typical noise."""
    shrunk, exponent = shrink(values)
    centre = np.median(shrunk[design.precision_of(len(values)) > 0])
    noise = Units.of(shrunk - centre, design._replace(floor=np.ldexp(design.floor, -exponent))).noise
    return Standardised((shrunk - centre) / noise, *(float(np.ldexp(x, exponent)) for x in (centre, noise)))


def _typical(centred: Float[np.ndarray, "time"]) -> float:
    return MAD_TO_SD * float(np.median(np.abs(centred)))
