"""A quick best partition, whose segments each have a line, a lag-1 coefficient and a variance.

It stands in for the sampler while seasons are fitted, so that a step does not leak into a season. Cuts lie
on a coarse grid: a large step between two of its points gets a short segment with a large variance.
"""

from math import log, log1p
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

NUM_CELLS, SHORTEST = 120, 10
LONGEST_LAG = 13
"""As far as `RobustModel` reaches by default, since it is the rival account of a short cycle."""


class Segmentation(NamedTuple):
    bounds: Int[np.ndarray, "boundary"]
    innovations: Float[np.ndarray, "time"]
    """The errors of the forecasts one step ahead."""
    log_likelihood: float
    penalty: float

    @property
    def score(self) -> float:
        """Roughly the log evidence."""
        return self.log_likelihood - self.penalty

    @property
    def segment_of(self) -> Int[np.ndarray, "time"]:
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))


def segment(
    values: Float[np.ndarray, "time"], times: Float[np.ndarray, "time"], floor: float
) -> Segmentation:
    """The penalised optimum, by dynamic programming. No standard deviation is below `floor`."""
    n_obs, centred = len(values), values - values.mean()
    columns = np.array([np.ones(n_obs), times / times[-1] - 0.5, np.r_[centred[0], centred[:-1]], centred])
    points = np.unique(np.linspace(0, n_obs, NUM_CELLS + 1).astype(int))
    products = np.add.reduceat(columns[:, None] * columns[None], points[:-1], axis=2)
    running = np.pad(np.cumsum(products, axis=2), ((0, 0), (0, 0), (1, 0)))
    start, stop = np.nonzero(points[None] - points[:, None] >= min(SHORTEST, n_obs))
    length, squares = points[stop] - points[start], _unexplained(running, start, stop)
    variance = np.maximum(squares / np.maximum(length - 3, 1), floor**2)
    log_likelihood, penalty = -(length * np.log(variance) + squares / variance) / 2, _penalty(length, n_obs)

    gain = np.full((len(points),) * 2, -np.inf)
    gain[stop, start] = log_likelihood - penalty
    best, previous = np.zeros(len(points)), np.zeros(len(points), int)
    for point in range(1, len(points)):
        options = best + gain[point]
        previous[point] = chosen = options.argmax()
        best[point] = options[chosen]
    path = [len(points) - 1]
    while path[0]:
        path.insert(0, previous[path[0]])

    bounds = points[path]
    part, length = np.repeat(np.arange(len(path) - 1), np.diff(bounds)), np.diff(bounds)
    rest = columns
    for _ in range(3):  # Gram-Schmidt, in every segment at once
        about_line, sums = rest[-1], np.add.reduceat(rest * rest[0], bounds[:-1], axis=1)
        rest = rest[1:] - (sums[1:] / (sums[0] + 1e-13 * sums[0].sum() + 1e-300))[:, part] * rest[0]
    scale = np.maximum(np.sqrt(np.bincount(part, rest[0] ** 2) / length), floor)[part]
    # Longer memory is sought both in the errors and in place of the lag-1 coefficients.
    forecast, about_line = rest[0] / scale + 1e-150, about_line / scale + 1e-150
    instead = (
        autoregression(about_line)[2] + n_obs * np.log(forecast @ forecast / (about_line @ about_line)) / 2
    )
    paid = float(_penalty(np.diff(bounds), n_obs).sum())
    memory = max(autoregression(forecast)[2], instead)
    return Segmentation(bounds, rest[0], best[-1] + paid + memory, paid)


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


def _penalty(length: Int[np.ndarray, "segment"], n_obs: int) -> Float[np.ndarray, "segment"]:
    """For the place of a cut, and as BIC charges for three parameters. Few segments need all four."""
    return np.log(n_obs) + 1.5 * np.log(length)


def autoregression(values: Float[np.ndarray, "time"]) -> tuple[list[float], float, float]:
    """The filter 1, −φ₁, ... with the best BIC, its errors' variance, and its gain over white noise."""
    n_obs, forward, backward = len(values), values, values
    own, variance, gain = [1.0], float(values @ values) / n_obs, 0.0
    best = own, variance, gain
    for order in range(1, min(LONGEST_LAG, n_obs // 8) + 1):  # Burg's recursion
        forward, backward = forward[1:], backward[:-1]
        partial = (2 - 1e-9) * float(forward @ backward / (forward @ forward + backward @ backward + 1e-300))
        forward, backward = forward - partial * backward, backward - partial * forward
        own = [a - partial * b for a, b in zip([*own, 0], [0, *own[::-1]], strict=True)]
        variance *= 1 - partial**2
        # The first few observations have too short a past to gain from this lag.
        gain -= ((n_obs - order) * log1p(-(partial**2)) + log(n_obs)) / 2
        best = (own, variance, gain) if gain > best[2] else best
    return best
