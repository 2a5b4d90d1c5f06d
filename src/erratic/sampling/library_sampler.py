"""The sampler of a model with a pointwise likelihood. Its library and pilot runs improve each other."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from erratic.grid.extrapolation import Places
from erratic.grid.mixture import mixed
from erratic.grid.proposal import Partitions
from erratic.grid.refinement import as_grid, blank_grid
from erratic.kernels.state import State
from erratic.models.partition import PartitionPrior
from erratic.models.pointwise import Library, PointwiseTarget, SegmentModel
from erratic.sampling.convergence import Diagnostics
from erratic.sampling.entries import Fitter, blank_rows, rows_of
from erratic.sampling.growth import Effort, GrowingLibrary
from erratic.sampling.history import History
from erratic.sampling.requests import Compiler, blank_chunk, run_chunk
from erratic.sampling.sampler import Run, Sampler
from erratic.sampling.settings import Job
from erratic.sampling.shared import SharedFit
from erratic.sampling.tries import allot_tries

PILOT_ITERATIONS, PILOT_CHANCE, PILOT_WALK = 25, 0.9, 0.5
"""For each shared parameter. A pilot is there to find those, so it moves them most, and often by a walk."""
MAX_ROUNDS, POOR_ACCEPTANCE = 3, 0.3
"""The library grows again while a pilot moves the shared parameters, or rejects most of the grid's blocks."""
FIRST_EFFORT, LATER_EFFORT = Effort(1, 8, 0), Effort(4, 32, 3)
"""At first, and once a run has shown that to be too little. Most series need no tilt, and it is not free."""
BOOST, MAX_BOOST = 1.5, 2.25
"""Each rebuild multiplies the lanes of a move by this. The cap bounds the cost of a run that fails."""
REBUILD_COST = 3000
"""In iterations: of growing the library, and of the shortest run after that."""


class LibrarySampler(Sampler):
    target: PointwiseTarget
    rebuild_waits = 0, 0, 2000, 4000
    """A library can still lack a mode after two. The later ones wait until the chains have seen more."""

    def __init__(self, job: Job, series: SegmentModel, compiled: Compiler) -> None:
        super().__init__(job, compiled)
        self._series, self._prior = series, PartitionPrior.of(job.model, len(job.series), job.design)
        self._shared, self._boost = SharedFit.guess(series, len(job.series)), 1.0

    def set_up(self, rng: np.random.Generator) -> Run[None]:
        job, fitter = self.job, Fitter(self._series, self._shared.mean, self.compiled)
        self._library = library = GrowingLibrary(job, fitter)
        tilts, num_tries = np.ones((1, self._series.sizes[1])), np.zeros(1, np.int32)
        rows = blank_rows((fitter.prepare(), tilts, num_tries), library.capacity)
        grid = blank_grid(len(job.series), job.model)
        entry_of = jax.ShapeDtypeStruct(grid.log_evidence.shape, np.int16)
        target = self._target(*rows, grid.cell_of, entry_of, np.False_)
        self.compiled(run_chunk).prepare(blank_chunk(target, grid, job.settings.num_chains))
        library.start()
        self._install([], 1.0)
        history = yield from self._pilot(rng, 1)
        for _ in range(MAX_ROUNDS):
            self._grow(history, FIRST_EFFORT)
            history = yield from self._pilot(rng, 3)
            if (
                self._shared.is_near(library.fitter.shared)
                and history.acceptance()["crossover"].mean() > POOR_ACCEPTANCE
            ):
                break

    def is_worth_rebuilding(self, diagnostics: Diagnostics, num_iterations: int) -> bool:
        return num_iterations * (diagnostics.lengthening - 1) > max(REBUILD_COST, num_iterations)

    def rebuild(self, history: History) -> None:
        self._shared, self._boost = self._shared.after(history), min(BOOST * self._boost, MAX_BOOST)
        self._grow(history, LATER_EFFORT)

    def state_at(self, rng: np.random.Generator, partitions: Partitions) -> State:
        bounds, library = np.asarray(partitions.bounds), self._library
        used = np.diff(bounds) > 0
        start, stop = bounds[:, :-1][used], bounds[:, 1:][used]
        entries = rows_of(library.entries, library.entry_at(start, stop))._replace(start=start, stop=stop)
        rows = np.zeros((*used.shape, self.target.num_fields))
        rows[used] = library.fitter._replace(shared=self._shared.mean).weigh(entries)
        shared = np.tile(self._shared.mean, (len(bounds), 1))
        return State(*partitions, *jax.device_put((rows, shared, rng.random(used.shape))))

    def evidence(self, start: Places, stop: Places) -> Float[np.ndarray, "pair"]:
        points, library = np.union1d(start, stop), self._library.extrapolation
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

    def _grow(self, history: History, effort: Effort) -> None:
        self._library.grow(self._shared.mean, history, effort)
        extremes = self._shared.extremes(self._series.shared_limits)
        self._install([self._library.changes_at(shared) for shared in extremes], self._shared.count_power)

    def _install(self, changes: list[Float[np.ndarray, "pair"]], count_power: float) -> None:
        """Make the grid and the target from the library as it stands."""
        library, found, job = self._library, self._library.found, self.job
        self._approximation = found.table, found.sums
        self.grid = as_grid(*mixed(found.table, found.sums, changes, job.model), job.model, count_power)
        num_tries = allot_tries(library, job.settings.num_chains, self._boost)
        # Padded to shapes that many series share.
        padded = np.arange(library.capacity) % len(num_tries)
        rows = rows_of((library.entries.fits, library.entries.tilts, num_tries), padded)
        entry_of = np.pad(found.entry_of.astype(np.int16), (0, library.max_cells - len(found.entry_of)))
        has_tilts = np.any(library.entries.tilts != 1)
        self.target = jax.device_put(self._target(*rows, self.grid.cell_of, entry_of, has_tilts))

    def _target(self, *library: Any) -> PointwiseTarget:
        proposal = self._shared.proposal()
        return PointwiseTarget(
            prior=self._prior, model=self._series, library=Library(*library), shared_proposal=proposal
        )
