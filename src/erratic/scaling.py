"""Centring and scaling that neither overflow nor underflow."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

MAD_TO_SD = 1.4826


class Standardised(NamedTuple):
    """A series as `mean + scale * values`."""

    values: Float[np.ndarray, "time"]
    mean: float
    scale: float


def shrink(values: Float[np.ndarray, "item"]) -> tuple[Float[np.ndarray, "item"], int]:
    """The values over a power of two, and its exponent. That is exact, and keeps their squares in range."""
    exponent = int(np.frexp(np.abs(values).max())[1])
    return np.ldexp(values, -exponent), exponent


def standardise(values: Float[np.ndarray, "time"]) -> Standardised:
    """Centre a series that is not constant and divide it by its standard deviation (ddof 0)."""
    shrunk, exponent = shrink(values)
    mean = shrunk.mean()
    centred = shrunk - mean
    centred -= centred.mean()
    scale = centred.std()
    return Standardised(centred / scale, float(np.ldexp(mean, exponent)), float(np.ldexp(scale, exponent)))
