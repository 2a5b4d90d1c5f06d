"""The course of one series' run: set-up, warm-up, then sampling until it is precise or out of budget."""

from dataclasses import replace
from functools import partial

import numpy as np

from erratic.draws import SeriesDraws
from erratic.models.interface import Audit, Tuning
from erratic.models.pointwise import SegmentModel
from erratic.sampling.convergence import Verdict, judge
from erratic.sampling.history import History
from erratic.sampling.library_sampler import LibrarySampler
from erratic.sampling.requests import Compiler
from erratic.sampling.sampler import Run, Sampler, SurveySampler
from erratic.sampling.settings import Job

TRIAL_ITERATIONS = 250
MAX_REBUILDS = 2


def run_series(job: Job, compiled: Compiler) -> Run[SeriesDraws]:
    rng = job.settings.stream(job.name)
    outcome: SeriesDraws | Tuning | SegmentModel = job.model.tune(job.series, job.design)
    while not isinstance(outcome, SeriesDraws):
        sampler = yield from new_sampler(job, outcome, compiled, rng)
        outcome = yield from _attempt(sampler, rng)
    return outcome


def audited_sampler(job: Job, compiled: Compiler) -> Run[Sampler]:
    """A sampler that has passed its model's audit on a short run, for a driver that cannot start again."""
    rng = job.settings.stream(job.name)
    tuning: Tuning | SegmentModel | None = job.model.tune(job.series, job.design)
    while tuning is not None:
        sampler = yield from new_sampler(job, tuning, compiled, rng)
        history = History(TRIAL_ITERATIONS, 1, len(job.series))
        yield from sampler.advance(
            rng, sampler.start(rng, job.settings.num_chains), TRIAL_ITERATIONS, history
        )
        tuning = sampler.audit(history).retry
    return sampler


def new_sampler(
    job: Job, source: Tuning | SegmentModel, compiled: Compiler, rng: np.random.Generator
) -> Run[Sampler]:
    sampler = (
        SurveySampler(job, source, compiled)
        if isinstance(source, Tuning)
        else LibrarySampler(job, source, compiled)
    )
    yield from sampler.set_up(rng)
    return sampler


def _attempt(sampler: Sampler, rng: np.random.Generator) -> Run[SeriesDraws | Tuning]:
    """The draws, or the tuning with which the model asks to start again."""
    settings, n_obs = sampler.job.settings, len(sampler.job.series)
    new_history = partial(History, settings.num_draws, settings.spectrum_stride, n_obs)
    history, num_warmup = new_history(), settings.warmup
    rebuilds = MAX_REBUILDS if sampler.grid is not None and settings.num_warmup is None else 0
    state = yield from sampler.warm_up(rng)
    while True:
        state = yield from sampler.advance(rng, state, history.missing, history)
        audit = sampler.audit(history)
        if audit.retry is not None:
            return audit.retry
        # Folding depends on the scale, so these are judged as the trace has them.
        shared = [*sampler.job.model.name_shared(history["shared"]).values()]
        verdict = judge(
            history["count"], history.cuts(), n_obs, np.stack(shared, axis=-1) if shared else None
        )
        if verdict.precise or 2 * history.num_iterations > settings.budget:
            evidences = sampler.evidences() if sampler.job.wants_evidences else None
            return replace(_finish(history, verdict, audit, num_warmup), evidences=evidences)
        if rebuilds and verdict.ess < sampler.poor_ess:
            # The chains have found places that the grid lacks. All their draws so far become warm-up.
            rebuilds -= 1
            num_warmup += history.num_iterations + settings.warmup
            sampler.rebuild(history)
            state, history = (yield from sampler.warm_up(rng)), new_history()
        else:
            history.thin()


def _finish(history: History, verdict: Verdict, audit: Audit, num_warmup: int) -> SeriesDraws:
    return SeriesDraws(
        n_segments=history["count"],
        cuts=history.cuts(),
        log_density=history["log_density"],
        acceptance=history.acceptance(),
        spectrum_draw=history.spectrum_draw,
        parameters=history.parameters(),
        shared=history["shared"],
        r_hat=verdict.r_hat,
        ess=verdict.ess,
        converged=verdict.converged and not audit.complaint,
        num_warmup=num_warmup,
        num_iterations=history.num_iterations,
        diagnostics=audit.diagnostics,
        complaint=audit.complaint,
    )
