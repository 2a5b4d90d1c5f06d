"""A faster exact W_1 for distributions that share their positions, as those of one panel do.

W_1 is also the area between two distribution functions. On a shared lattice that is a Manhattan distance.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.spatial.distance import cdist

_MAX_CELLS = 16_000_000
# With more cells than this for each pair to measure, filling the table costs more than it saves.
_MAX_CELLS_PER_PAIR = 500

Steps = Float[np.ndarray, "2 step"]
Numbers = Int[np.ndarray, "pair"]


class LatticeTable:
    """Distribution functions on the lattice of all their positions."""

    def __init__(self, steps: Sequence[Steps], lattice: Float[np.ndarray, "position"]):
        self._lattice = lattice
        widths = np.diff(lattice, append=lattice[-1])
        self._first, self._last = np.empty((2, len(steps)), dtype=int)
        # The area under each distribution function in each cell, and in all the cells before.
        self._areas, self._areas_before = np.zeros((2, len(steps), len(lattice)))
        for number, (levels, positions) in enumerate(steps):
            cells = np.asarray(lattice.searchsorted(positions))
            self._first[number], self._last[number] = first, last = cells[0], cells[-1]
            areas = self._areas[number]
            areas[first:last] = levels[:-1].repeat(cells[1:] - cells[:-1]) * widths[first:last]
            areas[last:] = widths[last:]
            areas[first:last].cumsum(out=self._areas_before[number, first + 1 : last + 1])

    @classmethod
    def if_worthwhile(cls, steps: Sequence[Steps], num_pairs: int) -> "LatticeTable | None":
        """The table for these quantile functions, unless their lattice is too fine for this many pairs."""
        lattice = pd.unique(np.concatenate([positions for _, positions in steps]))
        if len(steps) * len(lattice) > min(_MAX_CELLS, _MAX_CELLS_PER_PAIR * num_pairs):
            return None
        return cls(steps, np.sort(lattice))

    def distances(self, first: Numbers, second: Numbers) -> Float[np.ndarray, "pair"]:
        """W_1 between distributions whose ranges overlap, pair by pair."""
        # Only the range of the narrower of the two is compared cell by cell.
        extent = self._last - self._first
        own, partner = np.where(extent[first] <= extent[second], [first, second], [second, first])
        low, high, end = self._first[own], self._last[own], self._last[partner]
        before = self._areas_before
        after = self._lattice[end] - self._lattice[high] - (before[partner, end] - before[partner, high])
        result = before[partner, low] + np.where(end > high, np.maximum(after, 0), 0)

        order = np.argsort(own, kind="stable")
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(own[order])) + 1).tolist(), len(own)]):
            pairs = order[start:stop]
            number, cells = own[pairs[0]], slice(low[pairs[0]], high[pairs[0]])
            rows = self._areas[partner[pairs], cells]
            result[pairs] += cdist(rows, self._areas[None, number, cells], "cityblock")[:, 0]
        return result
