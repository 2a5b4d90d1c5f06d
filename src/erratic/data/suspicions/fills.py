"""Numbers that stand for a missing value, such as -999."""

import numpy as np
from jaxtyping import Float, Int

from erratic.data.suspicions.observed import Observed, middle
from erratic.errors import Notice

_NINES = [(10**digits - 1) / 10**decimals for decimals in range(5) for digits in range(decimals + 2, 16)]
_INTEGER_LIMITS = [2**bits - less for bits in (15, 16, 31, 32, 63) for less in (0, 1)]
_USUAL_SIZES = np.array([*_NINES, *_INTEGER_LIMITS, 8888, 88888, *10.0 ** np.arange(6, 39)], dtype=np.float32)
_OUT_OF_SCALE = 1e4


def find(values: Float[np.ndarray, "time"]) -> Int[np.ndarray, "found"]:
    """Usual fill values far from the other values, and any few values that dwarf all the others."""
    sizes = np.abs(values)
    dwarfing = sizes > _largest_in_scale(sizes)
    usual = (sizes >= 99) & (sizes < 3e38)
    # Comparing in single precision also finds a -99.99 that was once stored in it.
    usual[usual] = np.isin(sizes[usual].astype(np.float32), _USUAL_SIZES)
    others = values[~(usual | dwarfing)]
    if not usual.any() or 2 * len(others) < len(values):
        return np.flatnonzero(dwarfing)
    centre = middle(others)
    far = np.abs(values / 2 - centre / 2) > np.abs(others / 2 - centre / 2).max() * 2
    only_negative = (values < 0) & (others.min() >= 0)
    return np.flatnonzero(dwarfing | (usual & (far | only_negative)))


def notices(series: Observed, found: Int[np.ndarray, "found"]) -> list[Notice]:
    """One notice for all the series' fill values."""
    if not found.size:
        return []
    others = series.without(found).values
    text = (
        f"has the value {series.values[found[0]]:.10g} at {series.place(found[0])}, which looks like a fill "
        f"value for missing data: the others lie between {others.min():.4g} and {others.max():.4g}."
        f"{series.likewise(found[1:])} It may cause false change points. Correct it, or replace it with NaN."
    )
    return [series.notice("fill", text)]


def _largest_in_scale(sizes: Float[np.ndarray, "time"]) -> float:
    """The size below the first great leap among the largest tenth of the sizes."""
    start = len(sizes) - 1 - max(1, len(sizes) // 10)
    largest = np.sort(np.partition(sizes, start)[start:])
    leaps = (largest[1:] / _OUT_OF_SCALE > largest[:-1]) & (largest[:-1] > 0)
    return largest[leaps.argmax()] if leaps.any() else np.inf
