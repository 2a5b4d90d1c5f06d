"""The course of one series' run: set-up, warm-up, then sampling until it is precise or out of budget.

The run is a generator that asks for chunks of iterations, so that a caller can serve many runs at once.
"""

from collections.abc import Generator
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from erratic.draws import NO_CUT, SeriesDraws
from erratic.execution.programs import CHUNK, Chunk, central_segments
from erratic.kernels.schedules import Record
from erratic.kernels.state import LOG_WEIGHT, State
from erratic.models.whittle import tuning as lag_choice
from erratic.models.whittle.density import Target, make_target
from erratic.models.whittle.settings import Model
from erratic.sampling.convergence import Verdict, judge
from erratic.sampling.history import History
from erratic.sampling.settings import Settings
from erratic.sampling.starts import grid_cuts, prior_cuts, state_at
from erratic.survey.grid import Grid
from erratic.survey.levels import as_grid, survey


class Job(NamedTuple):
    name: str
    series: Float[np.ndarray, "time"]
    """Standardised."""
    model: Model
    settings: Settings


Result = TypeVar("Result")
Run = Generator[Chunk, tuple[State, Record], Result]

PILOT_ITERATIONS = 250
POOR_ESS = 200
MAX_REBUILDS = 2


class Sampler:
    """One series' target and proposals, at one number of lags."""

    def __init__(self, job: Job, num_lags: int) -> None:
        self.job = job
        self.target: Target = make_target(job.series, job.model, num_lags)
        self.grid: Grid | None = None
        if job.settings.kernel == "auto":
            self.build_grid()

    def build_grid(self, visited: Int[np.ndarray, "cut"] | None = None) -> None:
        evidence = partial(central_segments, self.target, field=LOG_WEIGHT)
        self._surveyed = survey(evidence, len(self.job.series), self.job.model, visited)
        self.grid = as_grid(*self._surveyed, self.job.model)

    def start(self, rng: np.random.Generator, num_chains: int) -> State:
        if self.grid is None:
            return state_at(self.target, prior_cuts(rng, len(self.job.series), self.job.model, num_chains))
        return state_at(self.target, grid_cuts(rng, *self._surveyed, num_chains))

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
            key = rng.integers(2**32, size=2, dtype=np.uint32)
            state, record = yield Chunk(key, self.target, self.grid, state, np.array(size, np.int32))
            if history is not None:
                history.add(record, size)
        return state


def run_series(job: Job) -> Run[SeriesDraws]:
    rng = job.settings.stream(job.name)
    num_lags = lag_choice.first_guess(job.series, job.model)
    while (draws := (yield from _run_with_lags(job, rng, num_lags))) is None:
        num_lags *= 2
    return draws


def _run_with_lags(job: Job, rng: np.random.Generator, num_lags: int) -> Run[SeriesDraws | None]:
    """None if the lags prove too few."""
    settings, n_obs = job.settings, len(job.series)
    new_history = partial(History, settings.num_draws, settings.spectrum_stride, n_obs)
    sampler, history, num_warmup = Sampler(job, num_lags), new_history(), settings.warmup
    rebuilds = MAX_REBUILDS if sampler.grid is not None and settings.num_warmup is None else 0
    state = yield from sampler.warm_up(rng)
    while True:
        state = yield from sampler.advance(rng, state, history.missing, history)
        error = lag_choice.likelihood_error(job.series, history)
        if lag_choice.should_double(error, num_lags, n_obs):
            return None
        cuts = history.cuts()
        verdict = judge(history["count"], cuts, n_obs)
        if verdict.precise or 2 * history.num_iterations > settings.budget:
            return _finish(history, verdict, num_warmup, num_lags, error)
        if rebuilds and verdict.ess < POOR_ESS:
            # The chains have found places that the grid lacks. All their draws so far become warm-up.
            rebuilds -= 1
            num_warmup += history.num_iterations + settings.warmup
            sampler.build_grid(cuts[cuts != NO_CUT])
            state, history = (yield from sampler.warm_up(rng)), new_history()
        else:
            history.thin()


def checked_sampler(job: Job) -> Run[Sampler]:
    """A sampler whose lags have passed the check on a pilot run, for a driver that cannot start again."""
    rng, n_obs = job.settings.stream(job.name), len(job.series)
    num_lags = lag_choice.first_guess(job.series, job.model)
    while True:
        sampler, history = Sampler(job, num_lags), History(PILOT_ITERATIONS, 1, n_obs)
        yield from sampler.advance(
            rng, sampler.start(rng, job.settings.num_chains), PILOT_ITERATIONS, history
        )
        if not lag_choice.should_double(lag_choice.likelihood_error(job.series, history), num_lags, n_obs):
            return sampler
        num_lags *= 2


def _finish(history: History, verdict: Verdict, num_warmup: int, num_lags: int, error: float) -> SeriesDraws:
    parameters = history.parameters()
    return SeriesDraws(
        n_segments=history["count"],
        cuts=history.cuts(),
        log_density=history["log_density"],
        acceptance=history.acceptance(),
        spectrum_draw=history.spectrum_draw,
        tau2=parameters[..., 0],
        alpha=parameters[..., 1],
        beta=parameters[..., 2:],
        r_hat=verdict.r_hat,
        ess=verdict.ess,
        converged=verdict.converged and error <= lag_choice.TOLERANCE,
        num_warmup=num_warmup,
        num_iterations=history.num_iterations,
        num_lags=num_lags,
        likelihood_error=error,
    )
