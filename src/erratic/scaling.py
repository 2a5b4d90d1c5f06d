"""Centring and scaling that neither overflow nor underflow."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float


class Standardised(NamedTuple):
    """A series as `mean + scale * values`."""

    values: Float[np.ndarray, "time"]
    mean: float
    scale: float


def standardise(values: Float[np.ndarray, "time"]) -> Standardised:
    """Centre a series that is not constant and divide it by its standard deviation (ddof 0)."""
    # Dividing by a power of two is exact, and keeps the squares of 1e200 and 1e-200 in range.
    _, exponent = np.frexp(np.abs(values).max())
    shrunk = np.ldexp(values, -exponent)
    mean = shrunk.mean()
    centred = shrunk - mean
    centred -= centred.mean()
    scale = centred.std()
    return Standardised(centred / scale, float(np.ldexp(mean, exponent)), float(np.ldexp(scale, exponent)))
