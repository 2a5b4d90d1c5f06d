"""The evidence of any segment, from a library of fitted ones.

A fitted segment, or entry, also gives the evidence of those near it: to move an end, add or take away the log
likelihood of the observations passed, at the fitted parameters. That grows less sure with the distance,
which is how far the two ends move, in lengths of the entry.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

SEARCH_PENALTY, CHOICE_PENALTY = 1.0, 6.0
"""In nats for a distance of 1. The first is low, so that the search misses little. The second chooses a
segment's entry, and outweighs what a far fit of a few parameters can gain by chance."""
OWN_FIT_MARGIN = 5.0
"""In nats. A segment's own fit serves it unless another is better by more, and so has found another mode."""
ENTRY_BITS, PARTS_PER_NAT = 20, 256
"""An evidence is compared as an integer that has its entry's number in the lowest bits."""
NO_ENTRY = np.iinfo(np.int64).min

Places = Int[np.ndarray, "entry"]


def reach(start: Places, stop: Places, n_obs: int) -> tuple[Places, Places]:
    """An entry's own length on each side, so that windows whose lengths double cover every segment."""
    return np.maximum(2 * start - stop, 0), np.minimum(2 * stop - start, n_obs)


class Extrapolation(NamedTuple):
    """Entry k gives the segment from s to e its evidence, plus the terms from s to e less those of its own.

    The terms of entry k before observation t add up to `running[at[k] + t]`. They include `SEARCH_PENALTY`.
    """

    start: Places
    stop: Places
    log_evidence: Float[np.ndarray, "entry"]
    at: Places
    running: Float[np.ndarray, "term"]
    core: Places
    """The observations in its middle that it cannot do without."""
    n_obs: int

    @property
    def limits(self) -> tuple[Places, Places, Places, Places]:
        """The first and last start that each covers, and the first and last stop."""
        first, last = reach(self.start, self.stop, self.n_obs)
        anchor = (self.start + self.stop - self.core) // 2
        return first, anchor, anchor + self.core, last

    def distance(self, entry: Places, start: Places, stop: Places) -> Float[np.ndarray, "entry"]:
        return (np.abs(start - self.start[entry]) + np.abs(stop - self.stop[entry])) / (
            self.stop - self.start
        )[entry]

    def best_partitions(
        self, cut_cost: float, log_hazard: Float[np.ndarray, "place"]
    ) -> Float[np.ndarray, "2 place"]:
        """The log weight of the best partition of all that lies before each place, and after it (Viterbi).

        Neither includes the place's own hazard.
        """
        before, after = both = np.full((2, self.n_obs + 1), -np.inf)
        before[0] = after[-1] = 0.0
        running, largest = self.running, np.maximum.reduce
        constant = self.log_evidence + cut_cost - running[self.at + self.stop] + running[self.at + self.start]
        entries = zip(*(x.tolist() for x in (*self.limits, self.at, constant)), strict=True)
        steps = [
            (
                slice(a, b + 1),
                running[at + a : at + b + 1],
                slice(c, d + 1),
                running[at + c : at + d + 1],
                own,
            )
            for a, b, c, d, at, own in sorted(entries, key=lambda entry: entry[1])
        ]
        for starts, heads, stops, tails, own in steps:
            np.maximum(
                before[stops],
                tails + (own + largest(before[starts] + log_hazard[starts] - heads)),
                out=before[stops],
            )
        for starts, heads, stops, tails, own in reversed(steps):
            np.maximum(
                after[starts],
                own + largest(after[stops] + log_hazard[stops] + tails) - heads,
                out=after[starts],
            )
        return both

    def best_entries(
        self, points: Int[np.ndarray, "cell"], cell_of: Int[np.ndarray, "place"]
    ) -> tuple[Int[np.ndarray, "cell cell"], Float[np.ndarray, "cell cell"]]:
        """The entry for the segment between each two points, and its evidence less `CHOICE_PENALTY`.

        Where none reaches, they are 0 and minus infinity.
        """
        first, last_start, first_stop, last = self.limits
        first, last = np.searchsorted(points, first), np.searchsorted(points, last, "right")
        heads, tails = (
            np.clip(cell_of[last_start] + 1, first, last),
            np.clip(cell_of[first_stop], first, last),
        )
        # Each entry's terms for a start and for a stop at the points that it reaches, end to end.
        offset, entry = np.cumsum(last - first) - last, np.repeat(np.arange(len(first)), last - first)
        place, at = points[np.arange(len(entry)) - offset[entry]], self.at[entry]
        cost = (CHOICE_PENALTY - SEARCH_PENALTY) / (self.stop - self.start)[entry]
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
        entry_of = best & (2**ENTRY_BITS - 1)
        scores = np.where(best > NO_ENTRY, (best >> ENTRY_BITS) / PARTS_PER_NAT, -np.inf)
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
