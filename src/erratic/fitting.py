"""From the user's data to a `Fit`."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import asdict, replace
from numbers import Integral
from typing import Any, Literal

from erratic.data.panel import prepare
from erratic.errors import ConvergenceWarning, DataWarning, InputError, ModelWarning, Notice, RunError
from erratic.execution.checkpoint import Checkpoint
from erratic.execution.dispatch import sample
from erratic.execution.outcomes import Failure
from erratic.failures import FULL_MESSAGES, failure_error, how_to_resume, without_failures
from erratic.models import Model
from erratic.models.interface import BaseModel
from erratic.posterior.fit import Fit
from erratic.posterior.notices import NOTES
from erratic.posterior.suitability import digest, model_notices, with_one_note
from erratic.posterior.trace import build_trace
from erratic.sampling.notices import sampling_notices
from erratic.sampling.settings import Job, Settings
from erratic.seasons.panel import adjust, season_notes


def fit(
    data: Any,
    *,
    model: BaseModel | None = None,
    seed: int = 0,
    kernel: Literal["auto", "paper"] = "auto",
    num_chains: int = 4,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    max_iterations: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    batch_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    common_period: bool = False,
) -> Fit:
    """Sample the posterior of each series' change points.

    Args:
        data: Returns or, for any model but the paper's, any series: a DataFrame, a Series, a dict of series,
            or an array with time first. Each series is fitted on its own observations.
        model: `Model()`, the paper's, if not given. `RobustModel()` suits heavy tails, levels, trends and
            seasons, and `RankModel()` counts, ties and any other shape.
        seed: With a series' name, it fixes that series' random stream.
        kernel: "auto" mixes fast. "paper" is the sampler of James and Menzies (2021) alone.
        num_chains: Chains for each series.
        num_warmup: Iterations discarded from each chain: 50 for "auto" and 5,000 for "paper" if not given.
        num_samples: Run and keep exactly this many iterations. If not given, each series runs until it
            has converged, and 1,000 draws are kept from each chain.
        max_iterations: The budget of each chain in a run of open length; 32,000 if not given.
        progress: Whether to show a progress bar. By default, long runs in terminals and notebooks do.
        executor: A `concurrent.futures` executor or a Dask `Client`. By default, all local cores or devices.
        batch_size: How many series advance in one vmapped call: 1 on a CPU or an executor, else up to 32.
        checkpoint: A folder in which finished series are kept, and from which a repeated call takes them.
        on_error: "skip" leaves out series that are faulty or fail, and lists them in `Fit.skipped`.
        common_period: Use only the period that all the series cover.

    Raises:
        InputError: The data or the settings have faults. Nothing has been sampled.
        RuntimeError: A series or the executor failed. All that could finish is in the checkpoint.
    """
    model = Model() if model is None else model
    if not isinstance(model, BaseModel):
        raise InputError(
            f"model={model!r} must be an erratic.Model, RobustModel or RankModel, such as "
            "Model(max_segments=10)."
        )
    if batch_size is not None and not (isinstance(batch_size, Integral) and batch_size >= 1):
        raise InputError(f"batch_size={batch_size!r} must be a whole number, at least 1.")
    settings = Settings(seed, kernel, num_chains, num_warmup, num_samples, max_iterations)
    settings.check_for(model)
    panel = prepare(
        data,
        min_length=model.min_length,
        min_segments=model.min_segments,
        has_level=model.has_level,
        on_error=on_error,
        common_period=common_period,
    )
    store = None if checkpoint is None else Checkpoint(checkpoint)
    adjusted = {}
    for name in panel.names:
        adjusted[name], found = adjust(panel, name, model)
        panel = replace(panel, notices=(*panel.notices, *found))
    _warn((notice for notice in panel.notices if notice.kind not in NOTES), DataWarning)

    jobs = [Job(str(name), own.values, model, settings, own.design) for name, own in adjusted.items()]
    try:
        outcomes = sample(
            jobs, executor=executor, batch_size=batch_size, checkpoint=store, show_progress=progress
        )
    except RunError as error:
        raise RunError(f"{error}\n{how_to_resume(store)}") from error.__cause__
    failures = {
        name: own for name, own in zip(panel.names, outcomes, strict=True) if isinstance(own, Failure)
    }
    finished = [(job, own) for job, own in zip(jobs, outcomes, strict=True) if not isinstance(own, Failure)]
    if failures and (on_error == "raise" or not finished):
        raise failure_error(failures, store, others_finished=bool(finished))
    if failures:
        panel = without_failures(panel, failures)
        _warn(panel.notices[-len(failures) :], DataWarning)

    draws = [own for _, own in finished]
    notices = [notice for job, own in finished for notice in sampling_notices(job, own)]
    _warn(notices, ConvergenceWarning)
    misfits = [
        notice
        for name, (job, own) in zip(panel.names, finished, strict=True)
        for notice in model_notices(
            job.name, panel.observations(name), adjusted[name], model, own, panel.namer(name)
        )
    ]
    misfits, notes = with_one_note(misfits, len(panel.names))
    if misfits:
        warnings.warn(digest(misfits, len(panel.names)), ModelWarning, stacklevel=2)
    described = asdict(settings) | {"num_warmup": settings.warmup, "common_period": bool(common_period)}
    kept = [adjusted[name] for name in panel.names]
    panel = replace(panel, notes=(*panel.notes, *season_notes(panel.names, kept)))
    notices += misfits + notes
    return Fit(build_trace(panel, draws, model=model, settings=described, notices=notices, adjusted=kept))


def _warn(notices: Iterable[Notice], category: type[Warning]) -> None:
    """One warning for each kind, so that hundreds of series do not flood a notebook."""
    kinds: dict[str, list[Notice]] = {}
    for notice in notices:
        kinds.setdefault(notice.kind, []).append(notice)
    for same in kinds.values():
        lines = [notice.message for notice in same[:FULL_MESSAGES]]
        if rest := same[FULL_MESSAGES:]:
            names = ", ".join(dict.fromkeys(repr(notice.series) for notice in rest))
            lines.append(f"Likewise {names}; Fit.notices has the details.")
        warnings.warn("\n".join(lines), category, stacklevel=3)
