"""One series' target and grid, and its chains' steps between the host and compiled code."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.draws import NO_CUT, Evidences
from erratic.grid.coarse import coarse_evidences, stretched_evidence
from erratic.grid.forward_backward import ForwardBackward, Table
from erratic.grid.proposal import Grid, Partitions
from erratic.grid.refinement import approximate_posterior, as_grid, blank_grid
from erratic.kernels.schedules import Record
from erratic.kernels.state import State
from erratic.models.target import LOG_WEIGHT, LikelihoodCheck, SummedTarget, Target
from erratic.sampling.convergence import Diagnostics
from erratic.sampling.history import History
from erratic.sampling.requests import CHUNK, Chunk, Compiler, blank_chunk, central_segments, run_chunk
from erratic.sampling.settings import Job
from erratic.sampling.starts import allowed_cuts, grid_cuts, partitions_at, prior_cuts

POOR_ESS = 200
"""Below this, a grid from running sums is worth making afresh."""

Result = TypeVar("Result")
Run = Generator[Chunk, tuple[State, Record], Result]
"""A generator that asks for chunks of iterations, so that a caller can serve many runs at once."""


class Sampler(ABC):
    target: Target
    grid: Grid | None = None
    rebuild_waits: tuple[int, ...] = 0, 0
    """For each rebuild that is allowed, the fewest iterations since the last."""
    _approximation: tuple[Table, ForwardBackward]

    def __init__(self, job: Job, compiled: Compiler) -> None:
        self.job, self.compiled = job, compiled
        self.log_hazard = job.design.log_hazard(len(job.series))

    @abstractmethod
    def set_up(self, rng: np.random.Generator) -> Run[None]:
        """Make the proposals."""

    @abstractmethod
    def is_worth_rebuilding(self, diagnostics: Diagnostics, num_iterations: int) -> bool:
        """Whether a run of this length should start again with new proposals."""

    @abstractmethod
    def rebuild(self, history: History) -> None:
        """Fit the proposals to where the chains have been."""

    @abstractmethod
    def state_at(self, rng: np.random.Generator, partitions: Partitions) -> State:
        """Chains at these partitions, with typical parameters."""

    @abstractmethod
    def evidence(
        self, start: Int[np.ndarray, "pair"], stop: Int[np.ndarray, "pair"]
    ) -> Float[np.ndarray, "pair"]:
        """Roughly the log evidence of these segments, which may be a little shorter than is allowed."""

    def evidences(self) -> Evidences:
        return coarse_evidences(self.evidence, *self._approximation, self.job.model, self.log_hazard)

    def check_likelihood(self, history: History) -> LikelihoodCheck:
        """An exact likelihood has nothing to check."""
        return LikelihoodCheck({})

    def start(self, rng: np.random.Generator, num_chains: int) -> State:
        if self.grid is None:
            cuts = prior_cuts(rng, len(self.job.series), self.job.model, num_chains)
        else:
            cuts = grid_cuts(rng, *self._approximation, num_chains)
            cuts = [allowed_cuts(own, self.log_hazard, self.job.model) for own in cuts]
        return self.state_at(rng, partitions_at(self.target, cuts))

    def warm_up(self, rng: np.random.Generator) -> Run[State]:
        """Start the chains and run them in. Where long blocks are often rejected, shorten them."""
        settings = self.job.settings
        history = History(1, 1, len(self.job.series), stride=settings.warmup)
        state = yield from self.advance(rng, self.start(rng, settings.num_chains), settings.warmup, history)
        if self.grid is not None and settings.warmup:
            share = history.acceptance()["crossover"].mean()
            stride = np.interp(share, [0.35, 0.75], [2, int(self.grid.widest_stride)])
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
                np.asarray(seed), self.target, self.grid, state, np.array(size, np.int32)
            )
            if history is not None:
                history.add(record, size)
        return state


class SummedSampler(Sampler):
    """For a model whose running sums give the evidence of any segment."""

    target: SummedTarget

    def __init__(self, job: Job, target: SummedTarget, compiled: Compiler) -> None:
        super().__init__(job, compiled)
        self.target = target

    def set_up(self, rng: np.random.Generator) -> Run[None]:
        job = self.job
        blank = blank_grid(len(job.series), job.model) if job.settings.kernel == "auto" else None
        self.compiled(run_chunk).prepare(blank_chunk(self.target, blank, job.settings.num_chains))
        if job.settings.kernel == "auto":
            self._build_grid()
        yield from ()

    def is_worth_rebuilding(self, diagnostics: Diagnostics, num_iterations: int) -> bool:
        return diagnostics.ess < POOR_ESS

    def rebuild(self, history: History) -> None:
        cuts = history.cuts()
        self._build_grid(cuts[cuts != NO_CUT])

    def check_likelihood(self, history: History) -> LikelihoodCheck:
        return self.target.check_likelihood(self.job.series, history.spread_of_draws())

    def state_at(self, rng: np.random.Generator, partitions: Partitions) -> State:
        count, bounds = map(np.asarray, partitions)
        rows = central_segments(
            self.compiled, self.target, bounds[:, :-1].ravel(), bounds[:, 1:].ravel(), slice(None)
        )
        rows = rows.reshape(len(count), self.target.num_slots, -1)
        return State(*partitions, *jax.device_put((rows, np.zeros((len(count), 0)))))

    def evidence(
        self, start: Int[np.ndarray, "pair"], stop: Int[np.ndarray, "pair"]
    ) -> Float[np.ndarray, "pair"]:
        return stretched_evidence(self._evidence, start, stop, len(self.job.series), self.job.model)

    def _evidence(
        self, start: Int[np.ndarray, "pair"], stop: Int[np.ndarray, "pair"]
    ) -> Float[np.ndarray, "pair"]:
        return central_segments(self.compiled, self.target, start, stop, LOG_WEIGHT)

    def _build_grid(self, visited: Int[np.ndarray, "cut"] | None = None) -> None:
        n_obs, model = len(self.job.series), self.job.model
        self._approximation = approximate_posterior(
            self._evidence, n_obs, model, visited=visited, log_hazard=self.log_hazard
        )
        self.grid = as_grid(*self._approximation, self.job.model)
