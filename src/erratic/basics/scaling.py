"""Centring and scaling that neither overflow nor underflow, and the least noise that values can show."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

MAD_TO_SD = 1.4826
DYNAMIC_RANGE = 1e6
"""No noise is taken to be smaller than the spread by more than this."""
LONG_RUN = 10
"""So many equal values in a row are a constant stretch, and no longer a matter of rounding."""
COMMON = 0.02
"""As a share of the series, as for returns of zero."""
OFTEN_STILL = 0.25
"""Of the steps. A balance that rests at weekends is still in two of seven."""
FARTHEST_NEIGHBOUR = 100
"""In usual gaps between neighbouring values."""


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


def run_lengths(values: Float[np.ndarray, "time"]) -> Int[np.ndarray, "time"]:
    """The length of the run of equal values that each belongs to."""
    lengths = np.diff(np.flatnonzero(values[1:] != values[:-1]) + 1, prepend=0, append=len(values))
    return np.repeat(lengths, lengths)


def repeat_numbers(values: Any) -> Int[np.ndarray, "item"]:
    """Each one's place, from 0, in its run of equal values."""
    places = np.arange(len(values))
    return places - np.maximum.accumulate(places * np.r_[True, values[1:] != values[:-1]])


def rounding_noise(values: Float[np.ndarray, "time"], *, common: bool = True) -> float:
    """If values repeat: from the smallest gap between two, or the gap beside a very `common` one."""
    values = values[(run_lengths(values) < LONG_RUN) | np.r_[True, values[1:] != values[:-1]]]
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() == 1:
        return 0.0
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    nearest = np.minimum(gaps[:-1], gaps[1:])
    # A fill value can be common too, but lies far from the rest.
    is_ordinary = nearest <= FARTHEST_NEIGHBOUR * np.median(np.repeat(nearest, counts))
    commonest = np.argmax(counts * is_ordinary)
    is_common = common and counts[commonest] >= max(3, COMMON * len(values))
    return float(nearest[commonest] if is_common else nearest.min()) / 12**0.5


def half_step(values: Float[np.ndarray, "time"]) -> float:
    """Half the resolution. With less noise, a value fitted exactly would have a probability well above 1."""
    shrunk, exponent = shrink(values)
    return float(np.ldexp(3**0.5 * rounding_noise(shrunk), exponent))


def standstill_noise(values: Float[np.ndarray, "time"]) -> float:
    """If a series often stands still, its usual move is its resolution, and a long rest is no change."""
    shrunk, exponent = shrink(values)
    moves = np.abs(np.diff(shrunk))[run_lengths(values)[1:] < LONG_RUN]
    if np.count_nonzero(moves) < LONG_RUN or np.mean(moves == 0) < OFTEN_STILL:
        return 0.0
    return float(np.ldexp(np.median(moves[moves > 0]), exponent)) / 12**0.5


def mid_ranks(values: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """From ½, with ties sharing their mean."""
    _, inverse, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - ties / 2)[inverse].reshape(values.shape)


def quantiles_within(
    values: Float[np.ndarray, "time"], strata: Int[np.ndarray, "time"]
) -> Float[np.ndarray, "time"]:
    """Ties are broken at random, so that every stratum has the same uniform distribution."""
    order = np.lexsort((np.random.default_rng(0).random(len(values)), values, strata))
    sizes = np.bincount(strata)
    return (np.argsort(order) - (np.cumsum(sizes) - sizes)[strata] + 0.5) / sizes[strata]
