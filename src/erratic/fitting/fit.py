"""From the user's data to a `Fit`."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import partial
from numbers import Integral
from typing import Any, Literal

from erratic.data.columns import Name
from erratic.data.panel import Panel
from erratic.errors import ConvergenceWarning, DataWarning, InputError, ModelWarning, Notice, RunError
from erratic.execution.checkpoint import Checkpoint
from erratic.execution.dispatch import sample
from erratic.execution.outcomes import Failure
from erratic.fitting.failures import FULL_MESSAGES, failure_error, how_to_resume, without_failures
from erratic.fitting.preparation import prepare_for
from erratic.models import AutoModel, Model, RobustModel
from erratic.models.adjustment import Adjusted
from erratic.models.interface import BaseModel
from erratic.pooling.panel import NOT_CONVERGED, learn_hazard
from erratic.posterior.designs import with_covariates
from erratic.posterior.fit import Fit
from erratic.posterior.hazards import with_hazard
from erratic.posterior.notices import NOTES
from erratic.posterior.trace import build_trace
from erratic.runs.draws import SeriesDraws
from erratic.runs.notices import sampling_notices
from erratic.runs.settings import Job, Settings
from erratic.selection.panel import season_notes, seasons_left_out
from erratic.suitability.notices import digest, model_notices, with_one_note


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
    hazard: Any = None,
    pool: bool = False,
    covariates: Any = None,
) -> Fit:
    """Sample the posterior of each series' change points.

    Args:
        data: A DataFrame, a Series, a dict of series, or an array with time first.
            Each series is fitted on its own observations.
        model: If not given, each series gets the one that suits it, as under `AutoModel()`. `Model()` is the
            paper's, for returns. `RobustModel()` and `RankModel()` fix the choice, and `CustomModel` takes
            your own.
        seed: With a series' name, it fixes that series' random stream.
        kernel: "auto" mixes fast. "paper" is the sampler of James and Menzies (2021) alone, and
            implies `Model()`.
        num_chains: Chains for each series.
        num_warmup: Under `Model`, the iterations discarded from each chain: 50 for "auto" and 5,000 for
            "paper" if not given. The other models' draws come from a forward pass, and need none.
        num_samples: Keep exactly this many draws from each chain, and run no longer. If not given, 1,000 are
            kept, and under `Model` each series runs until it has converged.
        max_iterations: The budget of each chain in a run of open length; 32,000 if not given.
        progress: Whether to show a progress bar. By default, long runs in terminals and notebooks do.
        executor: A `concurrent.futures` executor or a Dask `Client`. By default, all local cores or devices.
        batch_size: How many series advance in one vmapped call: 1 on a CPU or an executor, else up to 32.
        checkpoint: A folder in which finished series are kept, and from which a repeated call takes them.
        on_error: "skip" leaves out series that are faulty or fail, and lists them in `Fit.skipped`.
        common_period: Use only the period that all the series cover.
        hazard: Weights that multiply the prior odds of a change, as a Series on the data's index: 20 on a
            meeting day, say, or 0 where none can be. Times that it leaves out have 1.
        pool: Learn from the panel on which dates its series change together, and let each series borrow that
            strength. It fits every series twice.
        covariates: For a `CustomModel`: a DataFrame or a dict of series on the data's index. Its function
            gets those that it names as arguments.

    Raises:
        InputError: The data or the settings have faults. Nothing has been sampled.
        RuntimeError: A series or the executor failed. All that could finish is in the checkpoint.
    """
    if model is None:
        model = Model() if kernel == "paper" else AutoModel()
    if not isinstance(model, BaseModel):
        raise InputError(
            f"model={model!r} must be an erratic.Model, AutoModel, RobustModel, RankModel or CustomModel, "
            "such as Model(max_segments=10)."
        )
    if batch_size is not None and not (isinstance(batch_size, Integral) and batch_size >= 1):
        raise InputError(f"batch_size={batch_size!r} must be a whole number, at least 1.")
    settings = Settings(seed, kernel, num_chains, num_warmup, num_samples, max_iterations)
    settings.check_for(model, hazard=hazard is not None, pool=pool)
    prepared = prepare_for(
        model, data, hazard=hazard, covariates=covariates, on_error=on_error, common_period=common_period
    )
    panel, model = prepared.panel, prepared.model
    store = None if checkpoint is None else Checkpoint(checkpoint)
    _warn(panel.notices, DataWarning)

    run = partial(
        _run,
        on_error,
        store,
        checkpoint=store,
        executor=executor,
        batch_size=batch_size,
        show_progress=progress,
    )
    adjusted = prepared.series
    if prepared.surveys:
        panel, adjusted = run(panel, prepared.surveys, checkpoint=None)
        _warn(left_out := [x for pair in adjusted.items() for x in seasons_left_out(*pair)], DataWarning)
        panel = replace(panel, notices=(*panel.notices, *left_out))
    jobs = {
        name: Job(
            str(name), x.values, x.model, settings, x.design._replace(hazard=prepared.hazards.get(name)), pool
        )
        for name, x in adjusted.items()
    }
    panel, draws = run(panel, jobs)
    pooling, notices = None, []
    if pool:
        pooling = learn_hazard(panel, model, {name: job.design for name, job in jobs.items()}, draws)
        jobs = {
            name: jobs[name]._replace(design=jobs[name].design._replace(hazard=own), wants_evidences=False)
            for name, own in pooling.weights.items()
        }
        panel, draws = run(panel, jobs)
        if not pooling.converged:
            notices.append(Notice("not_converged", NOT_CONVERGED))
            draws = {name: replace(own, converged=False) for name, own in draws.items()}

    notices += [notice for name, own in draws.items() for notice in sampling_notices(jobs[name], own)]
    _warn(notices, ConvergenceWarning)
    kept = {name: adjusted[name] for name in draws}
    misfits = [
        x for name in draws for x in model_notices(str(name), kept[name], draws[name], panel.namer(name))
    ]
    misfits, notes = with_one_note(misfits, len(panel.names))
    if misfits:
        warnings.warn(digest(misfits, len(panel.names)), ModelWarning, stacklevel=2)
    described = asdict(settings) | {"num_warmup": settings.warmup, "common_period": bool(common_period)}
    tree = build_trace(
        replace(panel, notes=(*panel.notes, *season_notes(kept))),
        [_in_units_of_the_data(draws[name], series) for name, series in kept.items()],
        model=model,
        settings=described | {"hazard": hazard is not None, "pool": bool(pool)},
        notices=notices + misfits + notes,
        adjusted=[*kept.values()],
    )
    return Fit(with_hazard(with_covariates(tree, prepared.covariates), prepared.weights, pooling), model)


def _run(
    on_error: str, store: Checkpoint | None, panel: Panel, jobs: dict[Name, Any], **options: Any
) -> tuple[Panel, dict[Name, Any]]:
    """The outcomes of the series that finish, and the panel without the others."""
    try:
        outcomes = dict(zip(jobs, sample([*jobs.values()], **options), strict=True))
    except RunError as error:
        raise RunError(f"{error}\n{how_to_resume(store)}") from error.__cause__
    failures = {name: own for name, own in outcomes.items() if isinstance(own, Failure)}
    finished = {name: own for name, own in outcomes.items() if not isinstance(own, Failure)}
    if failures and (on_error == "raise" or not finished):
        raise failure_error(failures, store, others_finished=bool(finished))
    if failures:
        panel = without_failures(panel, failures)
        _warn(panel.notices[-len(failures) :], DataWarning, stacklevel=4)
    return panel, finished


def _in_units_of_the_data(draws: SeriesDraws, series: Adjusted) -> SeriesDraws:
    """Only the robust model gives its evidence as a density of the adjusted series."""
    if not isinstance(series.model, RobustModel):
        return draws
    log_jacobian = series.log_units[series.is_open].sum()
    return replace(
        draws,
        diagnostics=draws.diagnostics | {"log_evidence": draws.diagnostics["log_evidence"] - log_jacobian},
    )


def _warn(notices: Iterable[Notice], category: type[Warning], stacklevel: int = 3) -> None:
    """One warning for each kind, so that hundreds of series do not flood a notebook."""
    kinds: dict[str, list[Notice]] = {}
    for notice in notices:
        if notice.kind not in NOTES:
            kinds.setdefault(notice.kind, []).append(notice)
    for same in kinds.values():
        lines = [notice.message for notice in same[:FULL_MESSAGES]]
        if rest := same[FULL_MESSAGES:]:
            names = ", ".join(dict.fromkeys(repr(notice.series) for notice in rest))
            lines.append(f"Likewise {names}; Fit.notices has the details.")
        warnings.warn("\n".join(lines), category, stacklevel=stacklevel)
