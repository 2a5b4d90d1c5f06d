"""The course of one series' run: set-up, warm-up, then sampling until it is precise or out of budget."""

from dataclasses import replace
from functools import partial

import numpy as np

from erratic.draws import SeriesDraws
from erratic.models.pointwise import SegmentModel
from erratic.models.registry import bind
from erratic.models.target import LikelihoodCheck, SummedTarget
from erratic.sampling.convergence import Diagnostics, diagnose
from erratic.sampling.history import History
from erratic.sampling.library_sampler import LibrarySampler
from erratic.sampling.requests import Compiler
from erratic.sampling.sampler import Run, Sampler, SummedSampler
from erratic.sampling.settings import Job

TRIAL_ITERATIONS = 250


def run_series(job: Job, compiled: Compiler) -> Run[SeriesDraws]:
    rng = job.settings.stream(job.name)
    outcome: SeriesDraws | SummedTarget | SegmentModel = bind(job.model, job.series, job.design)
    while not isinstance(outcome, SeriesDraws):
        sampler = yield from new_sampler(job, outcome, compiled, rng)
        outcome = yield from _attempt(sampler, rng)
    return outcome


def checked_sampler(job: Job, compiled: Compiler) -> Run[Sampler]:
    """A sampler that has passed its likelihood check on a short run, for a driver that cannot start again."""
    rng = job.settings.stream(job.name)
    source: SummedTarget | SegmentModel | None = bind(job.model, job.series, job.design)
    while source is not None:
        sampler = yield from new_sampler(job, source, compiled, rng)
        history = History(TRIAL_ITERATIONS, 1, len(job.series))
        yield from sampler.advance(
            rng, sampler.start(rng, job.settings.num_chains), TRIAL_ITERATIONS, history
        )
        source = sampler.check_likelihood(history).retry
    return sampler


def new_sampler(
    job: Job, source: SummedTarget | SegmentModel, compiled: Compiler, rng: np.random.Generator
) -> Run[Sampler]:
    sampler = (
        SummedSampler(job, source, compiled)
        if isinstance(source, SummedTarget)
        else LibrarySampler(job, source, compiled)
    )
    yield from sampler.set_up(rng)
    return sampler


def _attempt(sampler: Sampler, rng: np.random.Generator) -> Run[SeriesDraws | SummedTarget]:
    """The draws, or the target with which the model asks to start again."""
    settings, n_obs = sampler.job.settings, len(sampler.job.series)
    new_history = partial(History, settings.num_draws, settings.spectrum_stride, n_obs)
    history, num_warmup = new_history(), settings.warmup
    waits = [*sampler.rebuild_waits] if sampler.grid is not None and settings.num_warmup is None else []
    state = yield from sampler.warm_up(rng)
    while True:
        state = yield from sampler.advance(rng, state, history.missing, history)
        check = sampler.check_likelihood(history)
        if check.retry is not None:
            return check.retry
        # Folding depends on the scale, so these are judged as the trace has them.
        shared = [*sampler.job.model.name_shared(history["shared"]).values()]
        diagnostics = diagnose(
            history["count"], history.cuts(), n_obs, np.stack(shared, axis=-1) if shared else None
        )
        if diagnostics.precise or history.next_length > settings.budget:
            evidences = sampler.evidences() if sampler.job.wants_evidences else None
            return replace(_finish(history, diagnostics, check, num_warmup), evidences=evidences)
        may_rebuild = waits and history.num_iterations >= waits[0]
        if may_rebuild and sampler.is_worth_rebuilding(diagnostics, history.num_iterations):
            # The chains have found places that the grid lacks. All their draws so far become warm-up.
            del waits[0]
            num_warmup += history.num_iterations + settings.warmup
            sampler.rebuild(history)
            state, history = (yield from sampler.warm_up(rng)), new_history()
        else:
            history.lengthen()


def _finish(
    history: History, diagnostics: Diagnostics, check: LikelihoodCheck, num_warmup: int
) -> SeriesDraws:
    return SeriesDraws(
        n_segments=history["count"],
        cuts=history.cuts(),
        log_density=history["log_density"],
        acceptance=history.acceptance(),
        spectrum_draw=history.spectrum_draw,
        parameters=history.parameters(),
        shared=history["shared"],
        r_hat=diagnostics.r_hat,
        ess=diagnostics.ess,
        converged=diagnostics.converged and not check.complaint,
        num_warmup=num_warmup,
        num_iterations=history.num_iterations,
        diagnostics=check.diagnostics,
        complaint=check.complaint,
    )
