"""The correlations within the drawn segments: what their cohesion implies, moved by their own data.

The pass follows only a few components. These estimates bring back each pair, given the cuts.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Float

from erratic.correlation.matrices import Axes, Matrix, Scores, equicorrelation, filled, shrunk
from erratic.models.segments import Segments

MATRIX_DRAWS = 8
DEPARTURES = np.geomspace(0.01, 1, 9)[:, None] ** 2
"""The variances that a Fisher transform may have about what the cohesion implies."""
HEAVY_TAILS = 1.5
"""A Fisher transform's variance among Student scores, over that among normal ones."""
NEARLY_ONE, LEAST_VARIANCE = 1 - 1e-9, 0.01


class CorrelationSegments(Segments):
    """They have a cohesion, and no variance or memory of their own."""

    log_variance = autocorrelation = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Estimates:
    scores: Scores
    axes: Axes
    segments: CorrelationSegments
    first: Float[np.ndarray, "series"]
    """The whole sample's loadings on the first component."""
    rest: Matrix
    """What those leave of the whole sample's matrix."""

    @classmethod
    def of(cls, scores: Scores, axes: Axes, segments: CorrelationSegments) -> Self:
        """The first component is the pass's. Shrinking could turn or flatten it."""
        axis, whole = axes[:, 0], shrunk(scores, equicorrelation(scores))
        first = whole @ axis / np.sqrt(axis @ whole @ axis)
        return cls(scores, axes, segments, first, whole - np.outer(first, first))

    def matrix(self, time: int) -> Matrix:
        """The mean over draws, by one segment from each of a few strata of starts."""
        segments, total = self.segments, np.zeros(self.rest.shape)
        holding = segments.at(np.array([time]))[0]
        holding = holding[np.lexsort((segments.stop[holding], segments.start[holding]))]
        usual_share = self._followed_share(self.scores)
        for alike in np.array_split(holding, MATRIX_DRAWS):
            middle, cohesion = alike[len(alike) // 2], np.median(segments.parameters["cohesion"][alike])
            scores = self.scores[segments.start[middle] : segments.stop[middle]]
            # The pass sets the first component against those that it follows, and the target against all.
            cohesion *= self._followed_share(scores) / usual_share
            target = self.rest + cohesion * np.outer(self.first, self.first)
            target /= np.sqrt(np.outer(np.diag(target), np.diag(target)))
            total += shrunk(scores, target)
        return np.where(np.eye(len(total)), 1.0, (total + total.T) / (2 * MATRIX_DRAWS))

    def mean_among(self, chosen: list[int]) -> Float[np.ndarray, "segment"]:
        """A draw of these series' mean correlation. The evidence chooses how far data may move it."""
        implied, (observed, count), size = self._implied(chosen), self._observed(chosen), len(chosen)
        # The variance of an intraclass correlation's transform, over that of one pair's.
        share = 2 / size / (size - 1) * (1 + (size - 2) * np.abs(implied) / (1 + np.abs(implied))) ** 2
        gap, noise = _fisher(observed) - _fisher(implied), HEAVY_TAILS * share / (count - 3).clip(min=1e-9)
        evidence = -np.sum(gap**2 / (noise + DEPARTURES) + np.log(noise + DEPARTURES), axis=1)
        trust = 1 / (1 + noise / DEPARTURES[evidence.argmax()])
        error = np.sqrt(trust * noise) * np.random.default_rng(0).standard_normal(len(gap))
        return np.tanh(_fisher(implied) + trust * gap + error)

    def _followed_share(self, scores: Scores) -> float:
        """Of the variance that the first component leaves, what the pass's other components hold."""
        matrix = filled(scores, self.rest + np.outer(self.first, self.first))
        variances = np.sum(self.axes * (matrix @ self.axes), axis=0)
        return max(variances[1:].sum(), LEAST_VARIANCE) / max(len(matrix) - variances[0], LEAST_VARIANCE)

    def _implied(self, chosen: list[int]) -> Float[np.ndarray, "segment"]:
        cohesion, size = self.segments.parameters["cohesion"], len(chosen)
        first, rest = self.first[chosen], self.rest[np.ix_(chosen, chosen)]
        inverse_sd = (np.diag(rest) + cohesion[:, None] * first**2) ** -0.5
        total = np.sum(inverse_sd @ rest * inverse_sd, axis=1) + cohesion * (inverse_sd @ first) ** 2
        return (total - size) / (size * (size - 1))

    def _observed(
        self, chosen: list[int]
    ) -> tuple[Float[np.ndarray, "segment"], Float[np.ndarray, "segment"]]:
        """The pairs' products over their squares, and the number of rows that have a pair."""
        scores = self.scores[:, chosen]
        others, squares = np.sum(~np.isnan(scores), axis=1) - 1, np.nansum(scores**2, axis=1)
        by_time = np.array([np.nansum(scores, axis=1) ** 2 - squares, others * squares, others > 0])
        sums = np.pad(by_time.cumsum(axis=1), ((0, 0), (1, 0)))
        products, squares, count = sums[:, self.segments.stop] - sums[:, self.segments.start]
        return products / squares.clip(min=1e-12), count


def _fisher(correlation: Float[np.ndarray, "segment"]) -> Float[np.ndarray, "segment"]:
    return np.arctanh(correlation.clip(-NEARLY_ONE, NEARLY_ONE))
