"""The distinct changes of one series, over all counts, and the segments on each side.

An event is a window of observations in which a draw has one cut or none. It starts where the cuts are
densest, and takes in those beside it for as long as they are other dates for the same change: that is, while
they come from draws that have no cut in the window yet. An empty stretch stops it, so rival dates stay apart.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from erratic.models.segments import NO_CUT, Segments

CORE_SHARE = 0.04
"""Of the draws: the cuts that a window starts with."""
MIN_GAIN = 0.01
"""A window stops growing when a round adds less than this share to its probability."""
EXCLUSIVE = 0.75
"""Cuts are one change if draws have both less often than this, relative to independent changes."""
MIN_REACH = (3, 20)
"""A window looks beyond each end by its own spread, or by a fiftieth of the series within these limits."""


class Events(NamedTuple):
    """In order of time. Places are numbers of the series' own observations."""

    window: Int[np.ndarray, "event first_last"]
    band: Int[np.ndarray, "event level"]
    probability: Float[np.ndarray, "event"]


def find_events(
    cuts: Int[np.ndarray, "sample changepoint"],
    n_obs: int,
    levels: list[float],
    min_probability: float,
    reach: int = 0,
) -> Events:
    """A longer `reach` joins rival dates that lie further apart."""
    sorted_cuts = _SortedCuts(cuts, max(reach, int(np.clip(n_obs // 50, *MIN_REACH))))
    core_size = max(1, int(min(CORE_SHARE, min_probability) * len(cuts)))
    found = []
    for core in sorted_cuts.cores(core_size):
        start, stop = sorted_cuts.grown(*core)
        sorted_cuts.free[start:stop] = False
        probability = sorted_cuts.draws_in(start, stop).mean()
        if probability >= min_probability:
            places = sorted_cuts.place[start:stop]
            found.append(
                (places[0], places[-1], *np.quantile(places, levels, method="inverted_cdf"), probability)
            )
    table = np.array(sorted(found), float).reshape(-1, len(levels) + 3)
    return Events(table[:, :2].astype(int), table[:, 2:-1].astype(int), table[:, -1])


class Sides(NamedTuple):
    """Each draw's segments before and after each event, and their observations next to it."""

    segment: Int[np.ndarray, "side event sample"]
    edge: Int[np.ndarray, "side event sample"]

    @classmethod
    def of(cls, segments: Segments, events: Events) -> "Sides":
        first, last = events.window.T[:, :, None]
        sides = np.array([segments.at(first[:, 0] - 1), segments.at(last[:, 0])])
        return cls(
            sides, np.array([segments.stop[sides[0]] - 1, segments.start[sides[1]]]).clip(first - 1, last)
        )

    def median(self, values: Float[np.ndarray, "*batch event sample"]) -> Float[np.ndarray, "*batch event"]:
        """Over the draws that have the event."""
        has_it = self.segment[0] != self.segment[1]
        # Only some draws keep their parameters, and a rare event may be in none of those.
        has_it |= ~has_it.any(axis=1, keepdims=True)
        ordered, count = np.sort(np.where(has_it, values, np.nan), axis=-1), has_it.sum(axis=1)
        low, high = (ordered[..., np.arange(len(count)), middle] for middle in ((count - 1) // 2, count // 2))
        return low / 2 + high / 2


class _SortedCuts:
    """The cuts of all draws in order of place. A window is a slice of them that splits no place."""

    def __init__(self, cuts: Int[np.ndarray, "sample changepoint"], least_reach: int) -> None:
        draw, column = np.nonzero(cuts != NO_CUT)
        self.place, self.draw = np.divmod(np.sort(cuts[draw, column] * len(cuts) + draw), len(cuts))
        self.free = np.ones(len(draw), bool)
        self.num_draws, self.least_reach = len(cuts), least_reach

    def draws_in(self, start: int, stop: int) -> Bool[np.ndarray, "sample"]:
        present = np.zeros(self.num_draws, bool)
        present[self.draw[start:stop]] = True
        return present

    def cores(self, size: int) -> Iterator[tuple[int, int]]:
        """Windows of at least `size` cuts, the densest first, while they are still free."""
        starts = np.flatnonzero(np.diff(self.place, prepend=-1))
        starts = starts[starts + size <= len(self.place)]
        last = self.place[starts + size - 1]
        stops = np.searchsorted(self.place, last, "right")
        order = np.argsort((starts - stops) / (last - self.place[starts] + 1), kind="stable")
        for start, stop in zip(starts[order].tolist(), stops[order].tolist(), strict=True):
            # A window that was taken has `size` cuts or more, so it cannot hide between two free ends.
            if self.free[start] and self.free[stop - 1]:
                yield start, stop

    def grown(self, start: int, stop: int) -> tuple[int, int]:
        present = self.draws_in(start, stop)
        while True:
            before, tail = present.sum(), (stop - start) // 20
            reach = max(self.place[stop - 1 - tail] - self.place[start + tail], self.least_reach)
            start = self._extend(present, start, self.place[start], -reach)
            stop = self._extend(present, stop, self.place[stop - 1], reach)
            if present.sum() < (1 + MIN_GAIN) * before:
                return start, stop

    def _extend(self, present: Bool[np.ndarray, "sample"], end: int, place: int, reach: int) -> int:
        """Move one end of a window by as much of `reach` as holds the same change, and update `present`."""
        target = int(self.place.searchsorted(place + reach, "right" if reach > 0 else "left"))
        way = 1 if reach > 0 else -1
        beyond = slice(min(end, target), max(end, target))
        size = np.count_nonzero(np.logical_and.accumulate(self.free[beyond][::way]))
        if not size:
            return end
        draws, places = self.draw[beyond][::way][:size], self.place[beyond][::way][:size]
        first_step, step = np.where(present, -1, size), np.arange(size)
        np.minimum.at(first_step, draws, step)
        evidence = (
            EXCLUSIVE * np.count_nonzero(present) / len(present) - (first_step[draws] < step)
        ).cumsum()
        evidence[:-1] *= places[1:] != places[:-1]
        taken = int(evidence.argmax()) + 1 if evidence.max() > 0 else 0
        present[draws[:taken]] = True
        return end + way * taken
