"""The sampler of a model with a pointwise likelihood. Its library and pilot runs improve each other."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float

from erratic.grid.cells import cell_capacity
from erratic.grid.extrapolation import CHOICE_PENALTY, Places
from erratic.grid.library import NEGLIGIBLE, segments_to_fit, tabulate, windows
from erratic.grid.proposal import Partitions
from erratic.grid.refinement import as_grid, blank_grid
from erratic.kernels.state import State
from erratic.models.partition import PartitionPrior
from erratic.models.pieces import WIDTH
from erratic.models.pointwise import MAX_TRIES, Library, PointwiseTarget, SegmentModel, SharedProposal
from erratic.sampling.entries import Fitter
from erratic.sampling.history import History
from erratic.sampling.requests import Compiler, blank_chunk, run_chunk
from erratic.sampling.sampler import Run, Sampler
from erratic.sampling.settings import Job

PILOTS, PILOT_ITERATIONS = (1, 2), 50
"""The runs before each refit, and their length for each shared parameter. Only the last starts from an
equilibrium."""
ENTRIES_PER_SLOT, NEW_PER_SLOT = 24, 5
"""For each segment that the chains have room for: the library's capacity, and what one round adds."""
STALE = 0.12
"""An entry is fitted again once a shared parameter has moved by this share of its range."""
MAX_CELLS = 2048
"""The table is made dense first, so this bounds its memory."""
EFFORT_PER_VARIANCE = 300
"""A segment of 100 observations then gets 30 tries for each unit of its weights' relative variance."""
MIN_WORK, MAX_WORK = 25, 100
"""Tries a chain, with a quarter more for each piece. The least is for each shared parameter, whose
moves take segments away from their fits."""
SHARED_CHANCE = (2, 8), (0.8, 0.45)
"""Their share of the second moves, by the mean count. With few cuts, they are what mixes slowest."""
LOGISTIC_WIDTH = 0.65
"""Of the shared parameters' proposal, in standard deviations. At 0.55 it would have their variance."""


class LibrarySampler(Sampler):
    target: PointwiseTarget
    poor_ess = 60

    def __init__(self, job: Job, series: SegmentModel, compiled: Compiler) -> None:
        super().__init__(job, compiled)
        self._fitter, self._boost = Fitter(series, series.shared_start, compiled), 1
        self._count = 1.0
        # The prior's covariance, shrunk as a posterior's is.
        self._covariance = np.diag(np.diff(series.shared_limits)[:, 0] ** 2 / 12) * min(
            1, 200 / len(job.series)
        )

    def set_up(self, rng: np.random.Generator) -> Run[None]:
        job, n_obs = self.job, len(self.job.series)
        self._fitter.prepare()
        start, stop = windows(n_obs, job.model.min_length)
        self._entries = self._fitter.fit(start, stop, self._no_guess(len(start)))
        blank = blank_grid(n_obs, job.model)
        target = self._target(blank.cell_of, np.zeros((1, 1), int), 1.0)
        self.compiled(run_chunk).prepare(blank_chunk(target, blank, job.settings.num_chains))
        self._tabulate(cell_share=0.5)
        self._grow(cell_share=0.5)
        size = PILOT_ITERATIONS * max(1, len(self._covariance))
        for num_pilots in PILOTS:
            state = self.start(rng, job.settings.num_chains)
            for _ in range(num_pilots):
                history = History(size, 5, n_obs)
                state = yield from self.advance(rng, state, size, history)
                self._learn_shared(history)
            self._grow(history.commonest_segments(job.model.num_slots), cell_share=num_pilots / PILOTS[-1])

    def rebuild(self, history: History) -> None:
        self._boost = 2
        self._learn_shared(history)
        self._grow(history.commonest_segments(self.job.model.num_slots))

    def state_at(self, rng: np.random.Generator, partitions: Partitions) -> State:
        bounds, cell_of = np.asarray(partitions.bounds), np.asarray(self.target.library.cell_of)
        used = np.diff(bounds) > 0
        start, stop = bounds[:, :-1][used], bounds[:, 1:][used]
        entries = self._entries.take(self._found.entry_of[cell_of[start], cell_of[stop]])
        rows = np.zeros((*used.shape, self.target.num_fields))
        rows[used] = self._fitter.weigh(entries._replace(start=start, stop=stop))[0]
        shared = np.tile(self._fitter.shared, (len(bounds), 1))
        return State(*partitions, *jax.device_put((rows, shared, rng.random(used.shape))))

    def evidence(self, start: Places, stop: Places) -> Float[np.ndarray, "pair"]:
        points = np.union1d(start, stop)
        pair, place = np.searchsorted(points, [start, stop]), np.arange(len(self.job.series) + 1)
        nearest = np.searchsorted((points[:-1] + points[1:]) / 2, place)
        entry, score = (own[*pair] for own in self._extrapolation.best_entries(points, nearest))
        return score + CHOICE_PENALTY * self._extrapolation.distance(entry, start, stop)

    def _learn_shared(self, history: History) -> None:
        draws = np.concatenate(history["shared"][:, history.num_draws // 3 :])
        self._count = history["count"].mean()
        centred = draws - draws.mean(axis=0)
        # A share of the last covariance keeps a pilot that hardly moved from narrowing the next.
        self._covariance = centred.T @ centred / len(draws) + 0.01 * self._covariance
        self._fitter = self._fitter._replace(shared=draws.mean(axis=0))
        self.target = replace(self.target, shared_proposal=self._shared_proposal())

    def _shared_proposal(self) -> SharedProposal:
        chance = np.interp(self._count, *SHARED_CHANCE)
        root = LOGISTIC_WIDTH * np.linalg.cholesky(self._covariance)
        return SharedProposal(*jax.device_put((self._fitter.shared, root, np.linalg.inv(root), chance)))

    def _grow(
        self, visited: tuple[Places, Places, np.ndarray] | None = None, cell_share: float = 1.0
    ) -> None:
        """Fit more segments, and the visited ones from their draws. Drop the entries that are used least."""
        model, found, old, fitter = self.job.model, self._found, self._entries, self._fitter
        wanted = segments_to_fit(found, NEW_PER_SLOT * model.num_slots, model.min_length)
        visited = visited or (old.start[:1], old.stop[:1], self._no_guess(1))
        use = np.full(len(old.start), -np.inf)
        np.maximum.at(use, found.entry, found.sums.log_pair)
        room = ENTRIES_PER_SLOT * model.num_slots - len(wanted[0]) - len(visited[0])
        old = old.take(np.argsort(-use, kind="stable")[: min(room, np.sum(use > -NEGLIGIBLE))])
        is_stale = np.any(
            np.abs(old.shared - fitter.shared) > STALE * np.diff(fitter.series.shared_limits).T, axis=1
        )
        start, stop = (np.r_[a, b[is_stale], c] for a, b, c in zip(wanted, old[:2], visited[:2], strict=True))
        new = fitter.fit(start, stop, np.r_[self._no_guess(len(start) - len(visited[0])), visited[2]])
        self._entries = jax.tree.map(lambda *parts: np.concatenate(parts), old.take(~is_stale), new)
        variance = self._tabulate(cell_share)
        self._approximation = self._found.table, self._found.sums
        self.grid = as_grid(*self._approximation, model)
        self.target = jax.device_put(
            self._target(self.grid.cell_of, self._found.entry_of, self._effort(variance))
        )

    def _tabulate(self, cell_share: float) -> float:
        """Returns the relative variance of a typical segment's weights."""
        model, n_obs = self.job.model, len(self.job.series)
        rows, variance = self._fitter.weigh(self._entries)
        extrapolation = self._fitter.extrapolation(self._entries, rows, n_obs, model.min_length)
        num_cells = min(int(cell_share * cell_capacity(n_obs, model)), MAX_CELLS) - 8
        self._extrapolation, self._found = (
            extrapolation,
            tabulate(extrapolation, model, num_cells, self.log_hazard),
        )
        return float(np.average(variance[self._found.entry], weights=np.exp(self._found.sums.log_pair)))

    def _effort(self, variance: float) -> float:
        """As much as the weights' variance calls for, within bounds on the work."""
        table, efforts = self._found.table, 10 * 2 ** np.arange(0, 6, 0.5)
        lengths, which = np.unique(
            (table.points[table.stop] - table.points[table.start]).clip(min=1), return_inverse=True
        )
        cost = np.bincount(which, np.exp(self._found.sums.log_pair)) * (1 + np.ceil(lengths / WIDTH) / 4)
        work = np.sum(np.ceil(efforts[:, None] / np.sqrt(lengths)).clip(max=MAX_TRIES) * cost, axis=1)
        least, most = (
            efforts[work <= self._boost * bound].max(initial=efforts[0])
            for bound in (MIN_WORK * max(1, len(self._covariance)), MAX_WORK)
        )
        return float(np.clip(self._boost * EFFORT_PER_VARIANCE * variance, least, most))

    def _target(self, cell_of: jax.Array, entry_of: np.ndarray, effort: float) -> PointwiseTarget:
        """Padded to shapes that many series share."""
        model, n_obs, entries = self.job.model, len(self.job.series), self._entries
        fits = entries.take(np.arange(ENTRIES_PER_SLOT * model.num_slots) % len(entries.start)).fits
        entry_of = np.pad(entry_of.astype(np.int16), (0, cell_capacity(n_obs, model) - len(entry_of)))
        arrays: tuple = fits, cell_of, entry_of, np.float64(effort)
        return PointwiseTarget(
            prior=PartitionPrior.of(model, n_obs, self.job.design),
            model=self._fitter.series,
            library=Library(*arrays),
            shared_proposal=self._shared_proposal(),
        )

    def _no_guess(self, size: int) -> Float[np.ndarray, "entry parameter"]:
        return np.full((size, self._fitter.series.sizes[0]), np.nan)
