"""The evidence of any segment, from a library of fitted ones.

A fitted segment, or entry, also gives the evidence of those near it: to move an end, add or take away the log
likelihood of the observations passed, at the fitted parameters. That grows less sure with the distance,
which is how far the two ends move, in lengths of the entry.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

SEARCH_PENALTY, CHOICE_PENALTY = 1.0, 6.0
"""In nats for a distance of 1. The first is low, so that the search misses little. The second chooses a
segment's entry, and outweighs what a far fit of a few parameters can gain by chance."""
OWN_FIT_MARGIN = 5.0
"""In nats. A segment's own fit serves it unless another is better by more, and so has found another mode."""
MAX_GAIN = 10.0
"""In nats. So far from its entry, a second-order term says only that a segment wants a fit of its own."""
EXTRA_REACH = 10
"""In observations. A short entry must reach the points of its neighbouring cells."""
ENTRY_BITS, PARTS_PER_NAT = 20, 256
"""An evidence is compared as an integer that has its entry's number in the lowest bits."""
NO_ENTRY = np.iinfo(np.int64).min

Places = Int[np.ndarray, "entry"]


def reach(start: Places, stop: Places, n_obs: int) -> tuple[Places, Places]:
    """Half an entry's length on each side, so that windows whose lengths double cover every segment."""
    margin = (stop - start) // 2 + EXTRA_REACH
    return np.maximum(start - margin, 0), np.minimum(stop + margin, n_obs)


class Extrapolation(NamedTuple):
    """Entry k gives the segment from s to e its evidence, plus the terms from s to e less those of its own.

    The terms of entry k before observation t add up to `running[at[k] + t]`. They include `SEARCH_PENALTY`.
    """

    start: Places
    stop: Places
    log_evidence: Float[np.ndarray, "entry"]
    at: Places
    running: Float[np.ndarray, "term"]
    scores: Float[np.ndarray, "term"]
    """Likewise for the scores of `SegmentModel.terms_and_scores`."""
    least: Places
    """The observations in its middle that it cannot do without: 1, unless it needs more than `min_length`."""
    num_free: Places
    """How many parameters it has."""
    min_length: int
    n_obs: int

    @property
    def limits(self) -> tuple[Places, Places, Places, Places]:
        """The first and last start that each covers, and the first and last stop."""
        first, last = reach(self.start, self.stop, self.n_obs)
        anchor = (self.start + self.stop - self.least) // 2
        return first, anchor, anchor + self.least, last

    def reaches(self, entry: Places, start: Places, stop: Places) -> Bool[np.ndarray, "entry"]:
        first, last = reach(self.start[entry], self.stop[entry], self.n_obs)
        return (first <= start) & (stop <= last)

    def distance(self, entry: Places, start: Places, stop: Places) -> Float[np.ndarray, "entry"]:
        return (np.abs(start - self.start[entry]) + np.abs(stop - self.stop[entry])) / (
            self.stop - self.start
        )[entry]

    def evidence(
        self, entry: Places, start: Places, stop: Places, is_reached: Bool[np.ndarray, "entry"]
    ) -> Float[np.ndarray, "entry"]:
        """With two second-order terms: the gain from a scale of its own, and the new Occam factor."""
        entry, start, stop = (own[is_reached] for own in (entry, start, stop))
        at, length = self.at[entry], np.maximum(stop - start, 1)
        growth = length / (self.stop - self.start)[entry]
        change = self.running[at + stop] - self.running[at + start] - self._own(self.running)[entry]
        change += SEARCH_PENALTY * self.distance(entry, start, stop)
        score = self.scores[at + stop] - self.scores[at + start] - growth * self._own(self.scores)[entry]
        change += np.minimum(score**2 / (2 * length), MAX_GAIN) - self.num_free[entry] / 2 * np.log(growth)
        log_evidence = np.full(len(is_reached), -np.inf)
        log_evidence[is_reached] = self.log_evidence[entry] + change
        return log_evidence

    def gain_within_cells(
        self,
        entry: Places,
        cell: Places,
        choices: Int[np.ndarray, "choice cell"],
        rest: Float[np.ndarray, "place"],
        sign: int,
    ) -> Float[np.ndarray, "entry"]:
        """The most that a segment and the `rest` gain if its end leaves its cell's first choice for another.

        The sign is 1 for a stop and −1 for a start. Choices that the entry does not reach are left out.
        """
        at, first, last = (x[entry] for x in (self.at, *reach(self.start, self.stop, self.n_obs)))
        place = choices.take(cell, axis=1)
        scores = sign * self.running.take(at + place, mode="clip") + rest[choices].take(cell, axis=1)
        return np.max(scores, axis=0, where=(first <= place) & (place <= last), initial=-np.inf) - scores[0]

    def _own(self, running: Float[np.ndarray, "term"]) -> Float[np.ndarray, "entry"]:
        return running[self.at + self.stop] - running[self.at + self.start]

    def best_partitions(
        self, cut_cost: float, log_hazard: Float[np.ndarray, "place"]
    ) -> Float[np.ndarray, "2 place"]:
        """The log weight of the best partition of all that lies before each place, and after it (Viterbi).

        The first includes the place's own hazard.
        """
        first, last_start, first_stop, last = self.limits
        constant = self.log_evidence + cut_cost - self._own(self.running)
        size = np.diff(self.at + first, append=len(self.running) - 1)

        def in_two_runs(early: Any, late: Any, num_early: Places) -> Float[np.ndarray, "term"]:
            values = np.column_stack(np.broadcast_arrays(early, late))
            return np.repeat(values.ravel(), np.column_stack([num_early, size - num_early]).ravel())

        heads = in_two_runs(constant, -np.inf, last_start - first + 1)
        tails = in_two_runs(-np.inf, np.zeros(len(size)), first_stop - first - 1)
        heads -= self.running[:-1]
        tails += self.running[1:]
        # Each entry's starts, beside the earliest stop that each allows.
        order, steps = np.argsort(last_start + first_stop, kind="stable"), []
        for low, high, at in zip(*(x[order].tolist() for x in (first, last + 1, self.at)), strict=True):
            starts, stops = slice(low, high - self.min_length), slice(low + self.min_length, high)
            steps.append(
                (
                    starts,
                    heads[at + low : at + starts.stop],
                    stops,
                    tails[at + stops.start - 1 : at + high - 1],
                )
            )
        for _, _, stops, own_tails in steps if log_hazard.any() else ():
            own_tails += log_hazard[stops]
        before, after = both = np.full((2, self.n_obs + 1), -np.inf)
        before[0] = after[-1] = 0.0
        best_so_far = np.maximum.accumulate
        for starts, heads, stops, tails in steps:
            np.maximum(before[stops], best_so_far(before[starts] + heads) + tails, out=before[stops])
        for starts, heads, stops, tails in reversed(steps):
            onward = best_so_far((after[stops] + tails)[::-1])[::-1] + heads
            np.maximum(after[starts], onward, out=after[starts])
        return both

    def best_entries(
        self, points: Int[np.ndarray, "cell"], cell_of: Int[np.ndarray, "place"]
    ) -> tuple[Int[np.ndarray, "cell cell"], Float[np.ndarray, "cell cell"]]:
        """The entry for the segment between each two points, and its evidence less `CHOICE_PENALTY`.

        That evidence is of the first order. Where none reaches, they are 0 and minus infinity.
        """
        first, last_start, first_stop, last = self.limits
        first, last = np.searchsorted(points, first), np.searchsorted(points, last, "right")
        heads, tails = (
            np.clip(cell_of[last_start] + 1, first, last),
            np.clip(cell_of[first_stop], first, last),
        )
        # Each entry's terms for a start and for a stop at the points that it reaches, end to end.
        offset, entry = np.cumsum(last - first) - last, np.repeat(np.arange(len(first)), last - first)
        place = points[np.arange(len(entry)) - offset[entry]]
        cost, at = (CHOICE_PENALTY - SEARCH_PENALTY) / (self.stop - self.start)[entry], self.at[entry]
        starting, stopping = (
            sign * (self.running[at + place] - self.running[at + own]) - cost * np.abs(place - own)
            for sign, own in ((-1, self.start[entry]), (1, self.stop[entry]))
        )
        starting, stopping = (
            np.rint(x.clip(-1e10, 1e10) * PARTS_PER_NAT).astype(np.int64) << ENTRY_BITS
            for x in (starting + self.log_evidence[entry], stopping)
        )
        starting += entry
        best = np.full((len(points),) * 2, NO_ENTRY)
        for own, a, b, c, d in zip(*(x.tolist() for x in (offset, first, heads, tails, last)), strict=True):
            block = best[a:b, c:d]
            np.maximum(block, starting[own + a : own + b, None] + stopping[own + c : own + d], out=block)
        # In place, since fresh memory of this size costs more than the arithmetic.
        entry_of, is_missed = best.astype(np.int32), best == NO_ENTRY
        entry_of &= 2**ENTRY_BITS - 1
        best >>= ENTRY_BITS
        scores = best / PARTS_PER_NAT
        scores[is_missed] = -np.inf
        entry = np.argsort(self.log_evidence, kind="stable")
        i, j = cell_of[self.start[entry]], cell_of[self.stop[entry]]
        exact = (points[i] == self.start[entry]) & (points[j] == self.stop[entry])
        exact &= self.log_evidence[entry] > scores[i, j] - OWN_FIT_MARGIN
        # Of several fits of one segment, the best is written last.
        entry_of[i[exact], j[exact]], scores[i[exact], j[exact]] = (
            entry[exact],
            self.log_evidence[entry[exact]],
        )
        return entry_of, scores
