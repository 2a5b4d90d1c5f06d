"""One series' likelihood under any extra odds of a change, by a sum over its table of evidences.

The sum takes cuts to be independent a priori, at the odds that the model gives a partition with about the
series' own count. Each series has its own observations, and the panel's times map onto them.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy import ndimage
from scipy.linalg.blas import dtrsv

from erratic.models.design import NEVER
from erratic.runs.evidences import Evidences

MAX_OFFSET = 3
OFFSETS = np.arange(-MAX_OFFSET, MAX_OFFSET + 1)
KERNEL = 0.5 ** np.abs(OFFSETS) / 2.75
"""A series that takes part in a date changes on it with probability 0.36, and each step away halves that."""
MIN_LOG = -60.0
"""A step that is this unlikely cannot be revived by any hazard."""

ByBoundary = Float[np.ndarray, "boundary"]
"""Of the series' own places for a cut."""
ByTime = Float[np.ndarray, "time"]
"""Of the panel's times."""


class Member:
    def __init__(
        self,
        table: Evidences,
        min_length: int,
        log_hazard: Float[np.ndarray, "boundary"],
        place: Int[np.ndarray, "time"],
    ) -> None:
        """`place` is the series' first observation at or after each of the panel's times."""
        n_obs = int(table.edges[-2])
        self.place, self.n_obs, self.is_observed = place, n_obs, (place > 0) & (place < n_obs)
        self._cell_of = np.repeat(np.arange(len(table.edges) - 1), np.diff(table.edges))
        self._within, self._odds = np.exp(table.log_within), np.exp(np.pad(table.log_odds[1:-1], 1))
        # Where it cannot have a cut, a series says nothing of a date.
        self._is_open = log_hazard > NEVER
        self._is_open[:min_length] = self._is_open[n_obs - min_length + 1 :] = False
        self._given = np.exp(log_hazard)
        # The table holds the given hazard, which weighs a series' own changes and not its part in a date.
        self._taking_part = self._within * np.exp(-log_hazard * self._is_open) * self._is_open

        # Against the forward sums with no date, every step is a probability and nothing can overflow.
        log_weight, forward = np.log(self._cell_weights(0.0)), np.zeros(len(table.edges) - 1)
        for cell in range(1, len(forward)):
            arriving = np.logaddexp.reduce(forward[:cell] + table.log_evidence[:cell, cell])
            forward[cell] = max(arriving + log_weight[cell], -1e300)
        log_step = forward[:, None] + table.log_evidence - forward + log_weight
        self._system = np.asfortranarray(-np.exp(log_step.clip(max=0)) * (log_step > MIN_LOG))
        self._usual = np.exp(log_weight)

    def factors(self, odds: ByBoundary | float) -> ByBoundary:
        """Under these extra odds of a cut: the Bayes factor of one more cut at each place."""
        weights = self._cell_weights(odds)
        np.fill_diagonal(self._system, self._usual / weights)
        ends = np.eye(1, len(weights))[0]
        forward = dtrsv(self._system, ends * self._system[0, 0], trans=1)
        backward = dtrsv(self._system, ends[::-1] * self._system[-1, -1]) * np.diagonal(self._system)
        if not 0 < forward[-1] < np.inf:  # Its table holds no partition, so it says nothing.
            return np.ones(self.n_obs + 1)
        probability = forward * backward / forward[-1]
        return np.where(self._is_open, (probability / weights)[self._cell_of] * self._taking_part, 1.0)

    def on_dates(self, factors: ByBoundary) -> ByTime:
        """The Bayes factor of taking part in a date at each of the panel's times."""
        return np.where(
            self.is_observed, ndimage.convolve1d(factors, KERNEL, mode="nearest")[self.place], 1.0
        )

    def around_dates(self, odds: ByTime) -> ByBoundary:
        """The odds of a cut that these odds of taking part give."""
        on_place = np.bincount(self.place, odds * self.is_observed, self.n_obs + 1)
        return ndimage.convolve1d(on_place, KERNEL, mode="constant") * self._is_open

    def draw_place(self, factors: ByBoundary, time: int, share: float, rng: np.random.Generator) -> int:
        """Where it has its chance of changing for this date."""
        places = (self.place[time] + OFFSETS * self.is_observed[time]).clip(0, self.n_obs)
        weights = np.cumsum(KERNEL * (1 - share + share * factors[places]))
        return places[np.searchsorted(weights, rng.random() * weights[-1])]

    def hazard(self, odds: ByTime) -> Float[np.ndarray, "observation"]:
        """The weights that give the series these odds of taking part, beside the given ones."""
        return (self._given + self.around_dates(odds) / self._odds)[:-1]

    def _cell_weights(self, extra: ByBoundary | float) -> Float[np.ndarray, "cell"]:
        return np.bincount(self._cell_of, self._odds * self._within + extra * self._taking_part)
