"""A series' library as it grows: its entries, their evidences, and the table that they give."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.grid.cells import cell_capacity
from erratic.grid.extrapolation import Extrapolation, Places
from erratic.grid.library import NEGLIGIBLE, Tabulated, segments_to_fit, tabulate, windows
from erratic.models.target import LOG_WEIGHT, PARAMETERS
from erratic.padded import Tree
from erratic.sampling.entries import Entries, Fitter, Measured, joined, rows_of
from erratic.sampling.history import History
from erratic.sampling.settings import Job

ENTRIES_PER_SLOT, NEW_PER_SLOT, LONGEST_PER_SLOT = 24, 5, 1
"""For each segment that the chains have room for: the library's capacity, what one round adds, and the
longest entries, which stay so that every long segment has one."""
STALE, WORTH_A_REFIT = 0.12, 8.0
"""An entry within so many nats of certain use is fitted again once a shared parameter has moved by this share
of its range."""
PAIRS_PER_CELL = 130
"""A bound on the cost. Where a series has few changes, all pairs are alike, and wider cells do as well."""
POOR_FIT = 0.25
"""A shortfall at which an entry gets rivals. Its tries are then worth about a tenth of exact draws."""
REVIEWED_PER_SLOT, MAX_REVIEWS, MISPLACED = 1, 2, 0.15
"""The entries in most use are weighed with more tries. If that moves this share of the table's mass, the
table is made again, and the next entries follow."""


class Effort(NamedTuple):
    """What a round of growth spends."""

    num_groups: int
    """Of tries, for every entry."""
    num_review_groups: int
    """For the most used."""
    max_tilts: int
    """Of each of those that is poor."""


class GrowingLibrary:
    entries: Entries
    measured: Measured
    extrapolation: Extrapolation
    found: Tabulated

    def __init__(self, job: Job, fitter: Fitter) -> None:
        """It is empty before `start`."""
        self._model, self._n_obs, self.fitter = job.model, len(job.series), fitter
        self._log_hazard = job.design.log_hazard(self._n_obs)
        self.capacity = ENTRIES_PER_SLOT * job.model.num_slots
        self.max_cells = cell_capacity(self._n_obs, job.model)

    @property
    def use(self) -> Float[np.ndarray, "entry"]:
        """How many segments of a partition draw from each entry, on average."""
        return np.bincount(self.found.entry, np.exp(self.found.sums.log_pair), len(self.entries.start))

    def start(self) -> None:
        """Fit windows, and grow once on coarse cells, before any chain has run."""
        self.entries = self.fitter.fit(*windows(self._n_obs, self._model.min_length))
        self.measured = self.fitter.measure(self.entries, 1)
        self._tabulate(self.max_cells // 4)
        self._fit_more(None, 1)
        self._tabulate(self._affordable(self.max_cells // 2))

    def grow(self, shared: Float[np.ndarray, "shared"], history: History, effort: Effort) -> None:
        self.fitter, num_cells = self.fitter._replace(shared=shared), self._affordable(self.max_cells)
        self._fit_more(history, effort.num_groups)
        self._tabulate(num_cells)
        is_waiting = np.ones(len(self.entries.start), bool)
        for _ in range(MAX_REVIEWS):
            use = is_waiting * (self.use + self._visits(history))
            chosen = np.argsort(-use, kind="stable")[: REVIEWED_PER_SLOT * self._model.num_slots]
            if not (chosen := chosen[use[chosen] > 0]).size:
                break
            is_waiting[chosen], gain = False, self._review(chosen, effort)
            if use[chosen] @ np.abs(np.expm1(gain.clip(max=NEGLIGIBLE))) < MISPLACED * self.use.sum():
                break
            self._tabulate(num_cells)

    def changes_at(self, shared: Float[np.ndarray, "shared"]) -> Float[np.ndarray, "pair"]:
        """What other shared parameters add to the table's evidences. It is NaN where no entry reaches."""
        table, here, fitter = self.found.table, self.extrapolation, self.fitter._replace(shared=shared)
        there = self._extrapolate(fitter, fitter.weigh(self.entries))
        segments = self.found.entry, table.points[table.start], table.points[table.stop]
        is_reached = here.reaches(*segments)
        with np.errstate(invalid="ignore"):
            return there.evidence(*segments, is_reached) - here.evidence(*segments, is_reached)

    def entry_at(self, start: Places, stop: Places) -> Places:
        first, last = np.searchsorted(self.found.table.edges, [start, stop], "right") - 1
        return self.found.entry_of[first, last]

    def _visits(self, history: History) -> Float[np.ndarray, "entry"]:
        """As `use`, but among the chains' draws."""
        bounds = history["bounds"][:, history.spectrum_draw]
        entry = self.entry_at(bounds[..., :-1], bounds[..., 1:])[np.diff(bounds) > 0]
        return np.bincount(entry, minlength=len(self.entries.start)) / bounds[..., 0].size

    def _affordable(self, num_cells: int) -> int:
        table = self.found.table
        return min(
            num_cells, int(len(table.points) * np.sqrt(PAIRS_PER_CELL * num_cells / len(table.start))) + 8
        )

    def _fit_more(self, history: History | None, num_groups: int) -> None:
        """Likely segments afresh, the stale entries again, and the visited segments from their draws."""
        model, found, old, fitter = self._model, self.found, self.entries, self.fitter
        use, likely = np.full(len(old.start), -np.inf), self.measured.rows[:, PARAMETERS]
        np.maximum.at(use, found.entry, found.sums.log_pair)
        shift = np.abs(old.shared - fitter.shared) / np.diff(fitter.series.shared_limits).T
        is_stale = np.any(shift > STALE, axis=1) & (use > -WORTH_A_REFIT)
        wanted = segments_to_fit(
            found, NEW_PER_SLOT * model.num_slots, model.min_length, finely=bool(history)
        )
        start, stop, guess = joined(
            (*wanted, np.full((len(wanted[0]), likely.shape[1]), np.nan)),
            *([history.commonest_segments(model.num_slots)] if history else []),
            rows_of((old.start, old.stop, likely), is_stale),
        )
        order = np.argsort((stop - start)[: self.capacity], kind="stable")
        new = fitter.fit(*rows_of((start, stop, guess), order))
        use[np.argsort(old.start - old.stop, kind="stable")[: LONGEST_PER_SLOT * model.num_slots]] = 0
        use[is_stale] = -np.inf
        kept = np.argsort(-use, kind="stable")[: min(self.capacity - len(order), np.sum(use > -NEGLIGIBLE))]
        self.entries = joined(rows_of(old, kept := np.sort(kept)), new)
        if history:
            self.measured = fitter.measure(self.entries, num_groups)
        else:  # the shared parameters are as they were
            self.measured = joined(rows_of(self.measured, kept), fitter.measure(new, num_groups))

    def _review(self, chosen: Int[np.ndarray, "chosen"], effort: Effort) -> Float[np.ndarray, "chosen"]:
        """Weigh these entries with more tries, and say what that adds to their log evidences.

        A poor fit gets rivals. The first starts from its best try, which finds modes that least squares
        misses. The others are tilted, which helps where least squares lies beyond the prior's limits.
        """
        fitter, entries, measured = self.fitter, self.entries, self.measured
        before = measured.rows[chosen, LOG_WEIGHT]
        _put(measured, chosen, fitter.measure(rows_of(entries, chosen), effort.num_review_groups))
        for step in range(1 + effort.max_tilts):
            if not (poor := chosen[measured.shortfall[chosen] > POOR_FIT]).size:
                break
            own, guess = rows_of((entries, measured.rows[:, PARAMETERS]), poor)
            rivals = fitter.tilt(own, step) if step else fitter.fit(own.start, own.stop, guess)
            theirs = fitter.measure(rivals, effort.num_review_groups)
            wins = theirs.lower_bound > measured.lower_bound[poor]
            _put((entries, measured), poor[wins], rows_of((rivals, theirs), wins))
        return measured.rows[chosen, LOG_WEIGHT] - before

    def _tabulate(self, num_cells: int) -> None:
        self.extrapolation = self._extrapolate(self.fitter, self.measured.rows)
        self.found = tabulate(self.extrapolation, self._model, num_cells - 8, self._log_hazard)

    def _extrapolate(self, fitter: Fitter, rows: Float[np.ndarray, "entry field"]) -> Extrapolation:
        return fitter.extrapolation(self.entries, rows, self._n_obs, self._model.min_length)


def _put(tree: Tree, chosen: np.ndarray, new: Tree) -> None:
    for old, values in zip(jax.tree.leaves(tree), jax.tree.leaves(new), strict=True):
        old[chosen] = values
