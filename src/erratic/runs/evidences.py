"""A small, dense table of one series' evidences, which gives pooling its likelihood under any hazard.

An engine passes over the segments that are negligible for the series alone. The other series of a panel can
revive those, so this table has few cells and every pair of them.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from erratic.models.interface import BaseModel
from erratic.runs.cells import Pairs, allowed_edges, feasible, likeliest_places, spread_edges

NUM_CELLS = 256
"""A table then takes half a megabyte."""
CELL_POWER, MIN_PROBABILITY = 0.15, 1e-9
"""Cells are as dense as this power of the probability of a cut."""


class Evidences(NamedTuple):
    """The places for a cut in cells, the first and last of which hold the series' two ends."""

    edges: Int[np.ndarray, "cell+1"]
    log_evidence: Float[np.ndarray, "cell cell"]
    """Of a segment from one cell to a later one, with any given hazard at its end."""
    log_within: Float[np.ndarray, "boundary"]
    """The odds of each place against the one that stands for its cell."""
    log_odds: Float[np.ndarray, "boundary"]
    """What one more cut at each place does to the log prior, with no hazard."""


class Cells(NamedTuple):
    edges: Int[np.ndarray, "cell+1"]
    points: Int[np.ndarray, "cell"]
    """Each cell's likeliest place, which stands for it."""
    start: Pairs
    stop: Pairs
    log_within: Float[np.ndarray, "boundary"]

    @classmethod
    def around(
        cls,
        probability: Float[np.ndarray, "boundary"],
        log_hazard: Float[np.ndarray, "boundary"],
        model: BaseModel,
    ) -> "Cells":
        """`probability` is that of a cut in the series alone."""
        n_obs = len(probability) - 1
        log_odds = np.log(probability + MIN_PROBABILITY) + np.minimum(log_hazard + 30, 0)
        density = (probability + MIN_PROBABILITY) ** CELL_POWER
        edges = spread_edges(np.arange(n_obs + 2), density + 0.5 * density.mean(), NUM_CELLS - 4)
        edges = allowed_edges(edges, n_obs, model)
        points = likeliest_places(edges, log_odds)
        start, stop = feasible(edges, *np.triu_indices(len(points), 1), model)
        return cls(edges, points, start, stop, log_odds - np.repeat(log_odds[points], np.diff(edges)))

    @property
    def segments(self) -> tuple[Pairs, Pairs]:
        """Those that the table needs. Two cells can hold a segment though their points lie too close."""
        return self.points[self.start], self.points[self.stop]

    def table(
        self,
        log_evidence: Float[np.ndarray, "pair"],
        log_hazard: Float[np.ndarray, "boundary"],
        log_odds: Float[np.ndarray, "boundary"],
        min_length: int,
    ) -> Evidences:
        """Each observation that a segment lacks of `min_length` costs it a nat."""
        (start, stop), dense = self.segments, np.full((len(self.points),) * 2, -np.inf)
        dense[self.start, self.stop] = (
            log_evidence - np.maximum(min_length - (stop - start), 0) + log_hazard[stop]
        )
        return Evidences(self.edges, dense, self.log_within, log_odds)
