"""What moved at each event."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from erratic.correlation.matrices import Scores, pairwise
from erratic.models.segments import NO_CUT
from erratic.posterior.events import Events

MOST_NAMED = 5


class Move(NamedTuple):
    """Among the pairs that are seen on both sides, with series as columns of the scores."""

    correlation_before: float
    correlation_after: float
    series: list[int]
    pair: tuple[int, int]
    pair_before: float
    pair_after: float


def moves(scores: Scores, cuts: Int[np.ndarray, "sample changepoint"], events: Events) -> Iterator[Move]:
    """Each side reaches to the median of the next cut, among the draws that have the event."""
    n_obs = len(scores)
    bounds = np.where(cuts == NO_CUT, n_obs, cuts)
    for (first, last), date in zip(events.window, events.band[:, 0], strict=True):
        having = bounds[np.any((first <= bounds) & (bounds <= last), axis=1)]
        start = np.median(np.where(having < first, having, 0).max(axis=1))
        stop = np.median(np.where(having > last, having, n_obs).min(axis=1))
        yield _move(scores[int(start) : date], scores[date : int(stop)])


def _move(before: Scores, after: Scores) -> Move:
    """A pair's move counts by its size against its standard error."""
    (old, old_count), (new, new_count) = pairwise(before), pairwise(after)
    weight = np.triu(old_count * new_count / (old_count + new_count).clip(min=1), 1)
    if not weight.any():
        return Move(np.nan, np.nan, [], (0, 1), np.nan, np.nan)
    size = weight * (new - old) ** 2
    a, b = np.unravel_index(np.where(weight > 0, size, -1).argmax(), size.shape)
    by_series = size.sum(axis=0) + size.sum(axis=1)
    order = np.argsort(-by_series, kind="stable")[:MOST_NAMED]
    series = order[by_series[order] >= by_series.max() / 2].tolist()
    mean_before, mean_after = (np.average(side, weights=weight) for side in (old, new))
    return Move(mean_before, mean_after, series, (int(a), int(b)), old[a, b], new[a, b])
