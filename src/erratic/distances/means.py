"""Power means that neither overflow nor underflow, for any order above 0."""

import numpy as np
from jaxtyping import Float, Int

# Below this order, x ** p is so close to 1 that it loses the digits of x.
_SMALL_ORDER = 0.01


def starts_of(sizes: Int[np.ndarray, "group"]) -> Int[np.ndarray, "group"]:
    """Where each of several consecutive groups starts."""
    return np.cumsum(sizes) - sizes


def power_means(
    values: Float[np.ndarray, "row member"], sizes: Int[np.ndarray, "group"], p: float
) -> Float[np.ndarray, "row group"]:
    """The mean of order `p` of each consecutive group of columns. No group may be empty."""
    starts = starts_of(sizes)
    if p == 1:
        return np.add.reduceat(values, starts, axis=1) / sizes
    largest = np.maximum.reduceat(values, starts, axis=1)
    if p == np.inf:
        return largest
    ratios = values / np.repeat(np.where(largest > 0, largest, 1), sizes, axis=1)
    with np.errstate(divide="ignore", under="ignore", over="ignore"):
        if p >= _SMALL_ORDER:
            return largest * (np.add.reduceat(ratios**p, starts, axis=1) / sizes) ** (1 / p)
        excess = np.add.reduceat(np.expm1(p * np.log(ratios)), starts, axis=1) / sizes
        return largest * np.exp(np.log1p(excess) / p)


def both_ways(forth: np.ndarray, back: np.ndarray, p: float) -> np.ndarray:
    """Join the one-way means of two sets, element by element, into their MJ distance."""
    pairs = np.stack([forth.ravel(), back.ravel()], axis=1)
    return power_means(pairs, np.array([2]), p).reshape(forth.shape)
