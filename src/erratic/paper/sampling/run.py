"""The course of one series' run: set-up, warm-up, then sampling until it is precise or out of budget."""

from dataclasses import replace
from functools import partial

import numpy as np

from erratic.models import Model
from erratic.models.segments import NO_CUT
from erratic.paper.grid.cells import cell_capacity
from erratic.paper.grid.proposal import GROUP
from erratic.paper.padded import time_capacity
from erratic.paper.sampling.history import History
from erratic.paper.sampling.sampler import Sampler
from erratic.paper.target import LikelihoodCheck, Target, make_target
from erratic.paper.whittle import lag_choice
from erratic.runs.convergence import Diagnostics, diagnose
from erratic.runs.draws import SeriesDraws
from erratic.runs.requests import Compiler, Run
from erratic.runs.settings import Job

TRIAL_ITERATIONS = 250
POOR_ESS, MAX_REBUILDS = 200, 2
"""Below this, a grid is worth making afresh."""
KEPT_SPECTRA = 125


def run_series(job: Job, compiled: Compiler) -> Run[SeriesDraws]:
    rng = job.settings.stream(job.name)
    outcome: SeriesDraws | Target = _first_target(job)
    while not isinstance(outcome, SeriesDraws):
        outcome = yield from _attempt(Sampler(job, outcome, compiled), rng)
    return outcome


def checked_sampler(job: Job, compiled: Compiler) -> Run[Sampler]:
    """A sampler that has passed its likelihood check on a short run, for a driver that cannot start again."""
    rng = job.settings.stream(job.name)
    target: Target | None = _first_target(job)
    while target is not None:
        sampler, history = Sampler(job, target, compiled), History(TRIAL_ITERATIONS, 1, len(job.series))
        yield from sampler.advance(
            rng, sampler.start(rng, job.settings.num_chains), TRIAL_ITERATIONS, history
        )
        target = sampler.check_likelihood(history).retry
    return sampler


def working_bytes(job: Job) -> int:
    """Roughly what a series occupies while it runs. It is the same for those that share their programs."""
    assert isinstance(job.model, Model)
    n_obs, num_pairs = len(job.series), cell_capacity(len(job.series), job.model) ** 2
    evidences, group_cdf = 16 * num_pairs, 4 * job.model.num_slots * num_pairs // GROUP
    return (
        8 * time_capacity(n_obs) * lag_choice.first_guess(job.series, job.model.num_basis)
        + evidences
        + group_cdf
    )


def _first_target(job: Job) -> Target:
    assert isinstance(job.model, Model)
    return make_target(job.series, job.model, design=job.design)


def _attempt(sampler: Sampler, rng: np.random.Generator) -> Run[SeriesDraws | Target]:
    """The draws, or a more accurate target with which to start again."""
    settings, n_obs = sampler.job.settings, len(sampler.job.series)
    new_history = partial(History, settings.num_draws, -(-settings.num_draws // KEPT_SPECTRA), n_obs)
    history, num_warmup = new_history(), settings.warmup
    rebuilds = MAX_REBUILDS if sampler.grid is not None and settings.num_warmup is None else 0
    state = yield from sampler.warm_up(rng)
    while True:
        state = yield from sampler.advance(rng, state, history.missing, history)
        check = sampler.check_likelihood(history)
        if check.retry is not None:
            return check.retry
        diagnostics = diagnose(history["count"], cuts := history.cuts(), n_obs)
        if diagnostics.precise or history.next_length > settings.budget:
            evidences = sampler.evidences() if sampler.job.wants_evidences else None
            return replace(_finish(history, diagnostics, check, num_warmup), evidences=evidences)
        if rebuilds and diagnostics.ess < POOR_ESS:
            # The chains have found places that the grid lacks. All their draws so far become warm-up.
            rebuilds, num_warmup = rebuilds - 1, num_warmup + history.num_iterations + settings.warmup
            sampler.build_grid(cuts[cuts != NO_CUT])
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
        parameter_draw=history.spectrum_draw,
        parameters=history.parameters(),
        shared=np.zeros((*history["count"].shape, 0)),
        r_hat=diagnostics.r_hat,
        ess=diagnostics.ess,
        converged=diagnostics.converged and not check.complaint,
        num_warmup=num_warmup,
        num_iterations=history.num_iterations,
        diagnostics=check.diagnostics,
        complaints={"likelihood": check.complaint} if check.complaint else {},
    )
