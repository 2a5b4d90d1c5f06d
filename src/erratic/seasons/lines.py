"""What lies beside the seasons in a given partition: a line in each segment, and the noise about them."""

from collections.abc import Callable
from math import log, log1p

import numpy as np
from jaxtyping import Float, Int

LONGEST_LAG = 13
"""As far as `RobustModel` reaches by default, since it is the rival account of a short cycle."""
DEGREES_OF_FREEDOM = 5
"""Of the weights, which keep outliers out of a pattern."""


def about_lines(
    values: Float[np.ndarray, "time"],
    times: Float[np.ndarray, "time"],
    part: Int[np.ndarray, "time"],
    floor: float,
) -> tuple[Float[np.ndarray, "time"], Float[np.ndarray, "time"]]:
    """Each segment's line, and Student weights about it."""
    weight = np.ones(len(values))
    for _ in range(3):
        time, value = (
            x - (np.bincount(part, weight * x) / np.bincount(part, weight))[part] for x in (times, values)
        )
        slope = np.bincount(part, weight * time * value) / (np.bincount(part, weight * time**2) + 1e-300)
        residual = value - slope[part] * time
        scale = 1.25 * (np.bincount(part, np.abs(residual)) / np.bincount(part))[part]
        # One very quiet segment must not outweigh all the others.
        scale = np.maximum(scale, max(floor, 0.2 * np.median(scale)))
        weight = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM * scale**2 + residual**2)
    return values - residual, weight


def breaks_in_line(
    values: Float[np.ndarray, "time"],
    times: Float[np.ndarray, "time"],
    weight: Float[np.ndarray, "time"],
    bounds: Int[np.ndarray, "boundary"],
) -> Int[np.ndarray, "cut"]:
    """The cuts that remain when neighbours are merged, cheapest first, while one line does for both."""
    columns = np.array(
        [np.ones(len(values)), times / times[-1] - 0.5, values - np.average(values, weights=weight)]
    )
    running = np.cumsum(np.add.reduceat(columns[:, None] * columns * weight, bounds[:-1], axis=2), axis=2)
    running, kept = np.pad(running, ((0, 0), (0, 0), (1, 0))), np.arange(len(bounds))
    while len(kept) > 2:
        apart, merged = (_unexplained(running, kept[:-step], kept[step:]) for step in (1, 2))
        loss = (merged - apart[:-1] - apart[1:]) / 2
        if loss.min() > 2 * np.log(len(values)):
            break
        kept = np.delete(kept, 1 + loss.argmin())
    return bounds[kept[1:-1]]


def _unexplained(
    running: Float[np.ndarray, "column column point"],
    start: Int[np.ndarray, "segment"],
    stop: Int[np.ndarray, "segment"],
) -> Float[np.ndarray, "segment"]:
    """The sum of squares of the last column, regressed on the others, from running sums of their products."""
    rounding = 1e-13 * np.diagonal(running[..., -1]) + 1e-300
    # The upper triangle, a row at a time, which stays in the cache.
    gram = [row[number:].take(stop, 1) - row[number:].take(start, 1) for number, row in enumerate(running)]
    for least in rounding[:-1]:
        pivot = gram.pop(0)
        for number, factor in enumerate(pivot[1:] / (np.abs(pivot[0]) + least)):
            gram[number] -= factor * pivot[number + 1 :]
    return np.maximum(gram[0][0], rounding[-1])


def spectrum_of(residuals: Float[np.ndarray, "time"]) -> Callable[[np.ndarray], np.ndarray]:
    weights, variance = _autoregression(residuals)
    return lambda frequency: (
        (variance + 1e-12) / np.abs(np.polyval(weights, np.exp(2j * np.pi * frequency))) ** 2
    )


def _autoregression(values: Float[np.ndarray, "time"]) -> tuple[list[float], float]:
    """The filter 1, −φ₁, ... with the best BIC, and its errors' variance."""
    n_obs, forward, backward = len(values), values, values
    weights, variance, gain = [1.0], float(values @ values) / n_obs, 0.0
    best = weights, variance, gain
    for order in range(1, min(LONGEST_LAG, n_obs // 8) + 1):  # Burg's recursion
        forward, backward = forward[1:], backward[:-1]
        partial = (2 - 1e-9) * float(forward @ backward / (forward @ forward + backward @ backward + 1e-300))
        forward, backward = forward - partial * backward, backward - partial * forward
        weights = [a - partial * b for a, b in zip([*weights, 0], [0, *weights[::-1]], strict=True)]
        variance *= 1 - partial**2
        # The first few observations have too short a past to gain from this lag.
        gain -= ((n_obs - order) * log1p(-(partial**2)) + log(n_obs)) / 2
        best = (weights, variance, gain) if gain > best[2] else best
    return best[:2]
