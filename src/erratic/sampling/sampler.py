"""One series' target and grid, and its chains' steps between the host and compiled code."""

from collections.abc import Generator
from functools import partial
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.draws import NO_CUT
from erratic.kernels.schedules import Record
from erratic.kernels.state import State
from erratic.models.interface import Tuning
from erratic.models.target import LOG_WEIGHT
from erratic.sampling.history import History
from erratic.sampling.requests import CHUNK, Chunk, Compiler, blank_chunk, central_segments, run_chunk
from erratic.sampling.settings import Job
from erratic.sampling.starts import grid_cuts, prior_cuts, state_at
from erratic.survey.grid import Grid
from erratic.survey.levels import as_grid, blank_grid, survey

EXACT_OBSERVATIONS = 20_000_000

Result = TypeVar("Result")
Run = Generator[Chunk, tuple[State, Record], Result]
"""A generator that asks for chunks of iterations, so that a caller can serve many runs at once."""


class Sampler:
    def __init__(self, job: Job, tuning: Tuning, compiled: Compiler) -> None:
        self.job, self.tuning, self.compiled = job, tuning, compiled
        self.grid: Grid | None = None
        blank = blank_grid(len(job.series), job.model) if job.settings.kernel == "auto" else None
        compiled(run_chunk).prepare(blank_chunk(tuning.target, blank, job.settings.num_chains))
        if job.settings.kernel == "auto":
            self._build_grid()

    def rebuild(self, history: History) -> None:
        """Fit the proposals to where the chains have been."""
        cuts = history.cuts()
        likeliest = cuts[np.unravel_index(history["log_likelihood"].argmax(), cuts.shape[:2])]
        self._refit(likeliest[likeliest != NO_CUT])
        self._build_grid(cuts[cuts != NO_CUT])

    def _build_grid(self, visited: Int[np.ndarray, "cut"] | None = None) -> None:
        refit = self._refit if self.tuning.follows_partition else None
        rough, exact = (partial(self._evidence, exact=choice) for choice in (False, True))
        self._surveyed = survey(
            rough, len(self.job.series), self.job.model, visited=visited, refit=refit, exact=exact
        )
        self.grid = as_grid(*self._surveyed, self.job.model)

    def _refit(self, cuts: Int[np.ndarray, "cut"]) -> None:
        self.tuning = self.tuning.around(cuts)

    def _evidence(
        self, start: Int[np.ndarray, "segment"], stop: Int[np.ndarray, "segment"], *, exact: bool
    ) -> Float[np.ndarray, "segment"]:
        """An exact likelihood may cost in proportion to the length, so the longest segments go without."""
        length = np.sort(stop - start) if exact else np.zeros(0, int)
        exact_up_to = length[np.cumsum(length) <= EXACT_OBSERVATIONS].max(initial=0)
        return central_segments(self.compiled, self.tuning.target, start, stop, LOG_WEIGHT, exact_up_to)

    def start(self, rng: np.random.Generator, num_chains: int) -> State:
        if self.grid is None:
            cuts = prior_cuts(rng, len(self.job.series), self.job.model, num_chains)
        else:
            cuts = grid_cuts(rng, *self._surveyed, num_chains)
        return state_at(self.compiled, self.tuning.target, cuts)

    def warm_up(self, rng: np.random.Generator) -> Run[State]:
        """Start the chains and run them in. Where long blocks are often rejected, shorten them."""
        settings = self.job.settings
        history = History(1, 1, len(self.job.series), stride=settings.warmup)
        state = yield from self.advance(rng, self.start(rng, settings.num_chains), settings.warmup, history)
        if self.grid is not None and settings.warmup:
            share = history.acceptance()["crossover"].mean()
            stride = np.interp(share, [0.3, 0.65], [2, int(self.grid.widest_stride)])
            self.grid = self.grid._replace(widest_stride=jax.device_put(np.int32(stride)))
        return state

    def advance(
        self, rng: np.random.Generator, state: State, num_iterations: int, history: History | None = None
    ) -> Run[State]:
        chunk = CHUNK[self.job.settings.kernel]
        for done in range(0, num_iterations, chunk):
            size = min(chunk, num_iterations - done)
            seed = rng.integers(2**64, size=(), dtype=np.uint64)
            state, record = yield Chunk(
                np.asarray(seed), self.tuning.target, self.grid, state, np.array(size, np.int32)
            )
            if history is not None:
                history.add(record, size)
        return state
