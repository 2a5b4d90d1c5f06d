"""How often, and how badly, a distance matrix breaks the triangle inequality."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from erratic.basics.arguments import check_count
from erratic.basics.names import name_index
from erratic.distances.checks import check_matrix

# Three points on a line have a ratio of exactly 1, and rounding must not fail them.
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class TriangleTest:
    """The ratios D[i, k] / (D[i, j] + D[j, k]) of all n ** 3 ordered triples. A ratio above 1 fails."""

    failure_rate: float
    """The share of triples that fail, from 0 to 1."""
    mean_failure: float
    """The mean ratio of the triples that fail; NaN if none does."""
    n_failures: int
    """Their number."""
    names: list[Hashable] = field(repr=False)
    """The series, in the order of `classes`."""
    _distances: Float[np.ndarray, "series series"] = field(repr=False)

    def classes(self) -> Int[np.ndarray, "i j k"]:
        """Each triple's class: 0 passes, 1 has a ratio up to 2, and 2 a higher one. Takes n ** 3 bytes.

        These are the paper's blue, yellow and red.
        """
        classes = np.zeros((len(self.names),) * 3, dtype=np.int8)
        for i, j, k, ratios in _failing_triples(self._distances):
            classes[i, j, k] = 1 + (ratios > 2 * _ROUNDING)
        return classes

    def failures(self, *, limit: int | None = 1000) -> pd.DataFrame:
        """The failing triples, worst first: `start`, `via`, `end` and `ratio`.

        A triple and its reverse have one ratio, and share a row.

        Args:
            limit: The most rows to give; None for all.
        """
        most = None if limit is None else check_count(limit, "limit")
        found = []
        for i, j, k, ratios in _failing_triples(self._distances):
            once = np.flatnonzero(k > i)
            worst = once[np.argsort(-ratios[once], kind="stable")[:most]]
            found.append((np.full(len(worst), i), j[worst], k[worst], ratios[worst]))
        start, via, end, ratios = map(np.concatenate, zip(*found, strict=True))
        worst = np.argsort(-ratios, kind="stable")[:most]
        names = name_index(self.names)
        triples = {"start": names[start[worst]], "via": names[via[worst]], "end": names[end[worst]]}
        return pd.DataFrame({**triples, "ratio": ratios[worst]})


def triangle_test(distances: pd.DataFrame | ArrayLike) -> TriangleTest:
    """Test the triangle inequality on all n ** 3 ordered triples, in memory of order n ** 2.

    A ratio of 0 / 0 passes. A positive distance over a detour of 0 fails with an infinite ratio.

    Example:
        >>> test = triangle_test([[0, 1, 3], [1, 0, 1], [3, 1, 0]])
        >>> test.n_failures, test.mean_failure
        (2, 1.5)
    """
    frame = check_matrix(distances)
    values = np.ascontiguousarray(frame.to_numpy())
    count, total = 0, 0.0
    for *_, ratios in _failing_triples(values):
        count += len(ratios)
        total += float(ratios.sum())
    mean = total / count if count else math.nan
    return TriangleTest(count / len(values) ** 3, mean, count, frame.index.tolist(), values)


def _failing_triples(
    distances: Float[np.ndarray, "series series"],
) -> Iterator[tuple[int, Int[np.ndarray, "triple"], Int[np.ndarray, "triple"], Float[np.ndarray, "triple"]]]:
    """For each i in turn, the j, k and ratio of the triples that fail."""
    for i, direct in enumerate(distances):
        detours = direct[:, None] + distances
        j, k = np.divmod(np.flatnonzero(detours < direct / _ROUNDING), len(distances))
        with np.errstate(divide="ignore", over="ignore"):
            ratios = direct[k] / detours[j, k]
        yield i, j, k, ratios
