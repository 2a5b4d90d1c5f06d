"""The sampler of a model with a pointwise likelihood. Its library and pilot runs improve each other."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float

from erratic.grid.cells import cell_capacity
from erratic.grid.extrapolation import Places
from erratic.grid.library import NEGLIGIBLE, Tabulated, segments_to_fit, tabulate, windows
from erratic.grid.proposal import Partitions
from erratic.grid.refinement import as_grid, blank_grid
from erratic.kernels.state import State
from erratic.models.partition import PartitionPrior
from erratic.models.pointwise import LANES, MAX_TRIES, Library, PointwiseTarget, SegmentModel
from erratic.models.target import PARAMETERS
from erratic.padded import Tree
from erratic.sampling.entries import Fitter
from erratic.sampling.history import History
from erratic.sampling.requests import Compiler, blank_chunk, run_chunk
from erratic.sampling.sampler import Run, Sampler
from erratic.sampling.settings import Job
from erratic.sampling.shared import SharedFit

PILOT_ITERATIONS, PILOT_CHANCE, PILOT_WALK = 25, 0.9, 0.5
"""For each shared parameter. A pilot is there to find those, so it moves them most, and often by a walk."""
MAX_ROUNDS, POOR_ACCEPTANCE = 3, 0.3
"""The library grows again while a pilot moves the shared parameters, or rejects most of the grid's blocks."""
ENTRIES_PER_SLOT, NEW_PER_SLOT, LONGEST_PER_SLOT = 24, 5, 2
"""For each segment that the chains have room for: the library's capacity, what one round adds, and the
longest entries, which stay so that every long segment has one."""
STALE, WORTH_A_REFIT = 0.12, 8.0
"""An entry within so many nats of certain use is fitted again once a shared parameter has moved by this share
of its range."""
PAIRS_PER_CELL = 130
"""A bound on the cost. Where a series has few changes, all pairs are alike, and wider cells do as well."""
FILL, MIN_TRIES = 0.9, 1.2
"""The share of its lanes that a typical move uses, and the fewest tries that a segment gets on average."""
MAX_TERMS = 36_000
"""Of a move's likelihoods, unless one try each needs more. So many cost about as much as the rest of it."""


class LibrarySampler(Sampler):
    target: PointwiseTarget
    poor_ess = 100

    def __init__(self, job: Job, series: SegmentModel, compiled: Compiler) -> None:
        super().__init__(job, compiled)
        self._shared, self._num_rebuilds = SharedFit.guess(series, len(job.series)), 0
        self._fitter = Fitter(series, self._shared.mean, compiled)

    def set_up(self, rng: np.random.Generator) -> Run[None]:
        job, n_obs = self.job, len(self.job.series)
        self._fitter.prepare()
        self._entries = self._fitter.fit(*windows(n_obs, job.model.min_length))
        blank = blank_grid(n_obs, job.model)
        target = self._target(blank.cell_of, np.zeros((1, 1), int), 1.0)
        self.compiled(run_chunk).prepare(blank_chunk(target, blank, job.settings.num_chains))
        self._found = self._tabulate(cell_capacity(n_obs, job.model) // 2)
        self._grow(None)
        history = yield from self._pilot(rng, 1)
        for _ in range(MAX_ROUNDS):
            self._grow(history)
            history = yield from self._pilot(rng, 3)
            if (
                self._shared.is_near(self._fitter.shared)
                and history.acceptance()["crossover"].mean() > POOR_ACCEPTANCE
            ):
                break

    def rebuild(self, history: History) -> None:
        self._shared, self._num_rebuilds = self._shared.after(history), self._num_rebuilds + 1
        self._grow(history)

    def state_at(self, rng: np.random.Generator, partitions: Partitions) -> State:
        bounds, cell_of = np.asarray(partitions.bounds), np.asarray(self.target.library.cell_of)
        used = np.diff(bounds) > 0
        start, stop = bounds[:, :-1][used], bounds[:, 1:][used]
        entries = _rows(self._entries, self._found.entry_of[cell_of[start], cell_of[stop]])
        rows = np.zeros((*used.shape, self.target.num_fields))
        rows[used] = self._fitter._replace(shared=self._shared.mean).weigh(
            entries._replace(start=start, stop=stop)
        )
        shared = np.tile(self._shared.mean, (len(bounds), 1))
        return State(*partitions, *jax.device_put((rows, shared, rng.random(used.shape))))

    def evidence(self, start: Places, stop: Places) -> Float[np.ndarray, "pair"]:
        points, library = np.union1d(start, stop), self._extrapolation
        pair, place = np.searchsorted(points, [start, stop]), np.arange(len(self.job.series) + 1)
        nearest = np.searchsorted((points[:-1] + points[1:]) / 2, place)
        entry, score = (own[*pair] for own in library.best_entries(points, nearest))
        return library.evidence(entry, start, stop, score > -np.inf)

    def _pilot(self, rng: np.random.Generator, length: int) -> Run[History]:
        """A short run to find the shared parameters, and one `length` times as long for their spread."""
        size, state = (
            PILOT_ITERATIONS * max(1, self.target.num_shared),
            self.start(rng, self.job.settings.num_chains),
        )
        for num_iterations in size, length * size:
            self.target = replace(
                self.target, shared_proposal=self._shared.proposal(PILOT_CHANCE, PILOT_WALK / length)
            )
            history = History(num_iterations, 5, len(self.job.series))
            state = yield from self.advance(rng, state, num_iterations, history)
            self._shared = self._shared.after(history)
        self.target = replace(self.target, shared_proposal=self._shared.proposal())
        return history

    def _grow(self, history: History | None) -> None:
        """Make the library and the grid anew. Before any chain has run, they are coarser."""
        model, table = self.job.model, self._found.table
        self._fitter = self._fitter._replace(shared=self._shared.mean)
        self._fit_more(history)
        capacity = cell_capacity(len(self.job.series), model) // (1 if history else 2)
        affordable = len(table.points) * np.sqrt(PAIRS_PER_CELL * capacity / len(table.start))
        self._found = self._tabulate(min(capacity, int(affordable) + 8))
        self._approximation = self._found.table, self._found.sums
        self.grid = as_grid(*self._approximation, model, self._shared.count_power if history else 1.0)
        self.target = jax.device_put(self._target(self.grid.cell_of, self._found.entry_of, self._effort()))

    def _fit_more(self, history: History | None) -> None:
        """Likely segments afresh, the stale entries again, and the visited segments from their draws."""
        model, found, old, fitter = self.job.model, self._found, self._entries, self._fitter
        use, capacity = np.full(len(old.start), -np.inf), ENTRIES_PER_SLOT * model.num_slots
        np.maximum.at(use, found.entry, found.sums.log_pair)
        shift = np.abs(old.shared - fitter.shared) / np.diff(fitter.series.shared_limits).T
        is_stale = np.any(shift > STALE, axis=1) & (use > -WORTH_A_REFIT)
        wanted = segments_to_fit(
            found, NEW_PER_SLOT * model.num_slots, model.min_length, finely=bool(history)
        )
        start, stop, guess = _joined(
            (*wanted, np.full((len(wanted[0]), self._likely.shape[1]), np.nan)),
            *([history.commonest_segments(model.num_slots)] if history else []),
            _rows((old.start, old.stop, self._likely), is_stale),
        )
        new = fitter.fit(*_rows((start, stop, guess), np.argsort((stop - start)[:capacity], kind="stable")))
        use[np.argsort(old.start - old.stop, kind="stable")[: LONGEST_PER_SLOT * model.num_slots]] = 0
        use[is_stale] = -np.inf
        kept = np.argsort(-use, kind="stable")[: min(capacity - len(new.start), np.sum(use > -NEGLIGIBLE))]
        self._entries = _joined(_rows(old, np.sort(kept)), new)

    def _tabulate(self, num_cells: int) -> Tabulated:
        model, rows = self.job.model, self._fitter.weigh(self._entries)
        self._likely = rows[:, PARAMETERS]
        self._extrapolation = self._fitter.extrapolation(
            self._entries, rows, len(self.job.series), model.min_length
        )
        return tabulate(self._extrapolation, model, num_cells - 8, self.log_hazard)

    def _effort(self) -> float:
        """As much as fills the lanes that a move has anyway, and twice that after a second rebuild."""
        table, efforts, boost = self._found.table, 2 ** np.arange(2, 10, 0.125), max(self._num_rebuilds, 1)
        length = (table.points[table.stop] - table.points[table.start]).clip(min=1)
        expected = np.bincount(length, np.exp(self._found.sums.log_pair)) * self.job.settings.num_chains
        length = np.flatnonzero(expected)
        tries = np.ceil(efforts[:, None] / np.sqrt(length)).clip(max=MAX_TRIES) * expected[length] / boost
        lanes = FILL * LANES * np.ceil(MIN_TRIES * expected.sum() / (FILL * LANES))
        fits = (tries.sum(axis=1) <= lanes) & (
            np.sum(tries * length, axis=1) <= MAX_TERMS * lanes / (FILL * LANES)
        )
        return efforts[fits].max(initial=efforts[0])

    def _target(self, cell_of: jax.Array, entry_of: np.ndarray, effort: float) -> PointwiseTarget:
        """Padded to shapes that many series share."""
        model, n_obs, entries = self.job.model, len(self.job.series), self._entries
        fits = _rows(entries.fits, np.arange(ENTRIES_PER_SLOT * model.num_slots) % len(entries.start))
        entry_of = np.pad(entry_of.astype(np.int16), (0, cell_capacity(n_obs, model) - len(entry_of)))
        arrays: tuple = fits, cell_of, entry_of, np.float64(effort)
        return PointwiseTarget(
            prior=PartitionPrior.of(model, n_obs, self.job.design),
            model=self._fitter.series,
            library=Library(*arrays),
            shared_proposal=self._shared.proposal(),
        )


def _rows(tree: Tree, chosen: np.ndarray) -> Tree:
    return jax.tree.map(lambda x: x[chosen], tree)


def _joined(*trees: Tree) -> Tree:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *trees)
