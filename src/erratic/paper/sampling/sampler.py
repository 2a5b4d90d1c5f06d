"""One series' target and grid, and its chains' steps between the host and compiled code."""

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.models import Model
from erratic.paper.grid.forward_backward import ForwardBackward, Table
from erratic.paper.grid.proposal import Grid
from erratic.paper.grid.refinement import approximate_posterior, as_grid, blank_grid
from erratic.paper.kernels.state import State
from erratic.paper.sampling.history import History
from erratic.paper.sampling.requests import CHUNK, Chunk, blank_chunk, central_segments, run_chunk
from erratic.paper.sampling.starts import allowed_cuts, grid_cuts, partitions_at, prior_cuts
from erratic.paper.target import LOG_WEIGHT, LikelihoodCheck, Target
from erratic.runs.evidences import Cells, Evidences
from erratic.runs.requests import Compiler, Request, Run
from erratic.runs.settings import Job


class Sampler:
    grid: Grid | None = None
    _approximation: tuple[Table, ForwardBackward]

    def __init__(self, job: Job, target: Target, compiled: Compiler) -> None:
        assert isinstance(job.model, Model)
        self.job, self.model, self.target, self.compiled = job, job.model, target, compiled
        self.log_hazard = job.design.log_hazard(len(job.series))
        blank = blank_grid(len(job.series), self.model) if job.settings.kernel == "auto" else None
        compiled(run_chunk).prepare(blank_chunk(target, blank, job.settings.num_chains), np.int32(0))
        if blank:
            self.build_grid()

    def build_grid(self, visited: Int[np.ndarray, "cut"] | None = None) -> None:
        """`visited` holds the cuts of earlier draws."""
        self._approximation = approximate_posterior(
            self._evidence, len(self.job.series), self.model, visited=visited, log_hazard=self.log_hazard
        )
        self.grid = as_grid(*self._approximation, self.model)

    def evidences(self) -> Evidences:
        """A segment that is too short borrows the evidence per observation of the shortest one around it."""
        (table, sums), n_obs, least = self._approximation, len(self.job.series), self.model.min_length
        mass = np.bincount(table.stop, np.exp(sums.log_pair), len(table.points))
        cells = Cells.around(
            np.repeat(mass, np.diff(table.edges)) * table.shares, self.log_hazard, self.model
        )
        start, stop = cells.segments
        stretched = np.maximum(stop - start, least)
        begin = np.clip(start - (stretched - (stop - start)) // 2, 0, n_obs - stretched)
        log_evidence = self._evidence(begin, begin + stretched) * (stop - start) / stretched
        return cells.table(
            log_evidence, self.log_hazard, self.model.log_cut_cost(n_obs, np.arange(n_obs + 1)), least
        )

    def check_likelihood(self, history: History) -> LikelihoodCheck:
        return self.target.check_likelihood(self.job.series, history.spread_of_draws())

    def start(self, rng: np.random.Generator, num_chains: int) -> State:
        if self.grid is None:
            cuts = prior_cuts(rng, len(self.job.series), self.model, num_chains)
        else:
            cuts = grid_cuts(rng, *self._approximation, num_chains)
            cuts = [allowed_cuts(own, self.log_hazard, self.model) for own in cuts]
        partitions = partitions_at(self.target, cuts)
        bounds = np.asarray(partitions.bounds)
        rows = central_segments(
            self.compiled, self.target, bounds[:, :-1].ravel(), bounds[:, 1:].ravel(), slice(None)
        )
        return State(*partitions, jax.device_put(rows.reshape(num_chains, self.target.num_slots, -1)))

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
            state, record = yield Request(
                run_chunk, Chunk(np.asarray(seed), self.target, self.grid, state), size
            )
            if history is not None:
                history.add(record, size)
        return state

    def _evidence(
        self, start: Int[np.ndarray, "pair"], stop: Int[np.ndarray, "pair"]
    ) -> Float[np.ndarray, "pair"]:
        return central_segments(self.compiled, self.target, start, stop, LOG_WEIGHT)
