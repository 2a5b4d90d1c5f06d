"""Sampling every series of a panel, checking the draws, and gathering them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from erratic.data.columns import Name
from erratic.data.panel import Panel
from erratic.errors import ConvergenceWarning, DataWarning, ModelWarning, Notice, RunError, warn_the_caller
from erratic.execution.checkpoint import Checkpoint
from erratic.execution.dispatch import sample
from erratic.execution.outcomes import Failure
from erratic.inference.failures import FULL_MESSAGES, failure_error, how_to_resume, without_failures
from erratic.models import RobustModel
from erratic.models.adjustment import Adjusted
from erratic.models.design import on_observations
from erratic.models.interface import BaseModel
from erratic.pooling.panel import learn_hazard
from erratic.posterior.hazards import with_hazard
from erratic.posterior.notices import NOTES
from erratic.posterior.trace import build_trace
from erratic.runs.draws import SeriesDraws
from erratic.runs.notices import sampling_notices
from erratic.runs.settings import Job, Settings
from erratic.selection.panel import season_notes
from erratic.suitability.notices import digest, model_notices, with_one_note


class Runner(NamedTuple):
    """Where tasks run, and what becomes of those that fail."""

    on_error: str = "raise"
    checkpoint: Checkpoint | None = None
    executor: Any = None
    batch_size: int | None = None
    show_progress: bool | None = None

    def outcomes(self, tasks: dict[Name, Any]) -> dict[Name, Any]:
        """A `Failure` is among them only if it may be skipped."""
        options = {name: getattr(self, name) for name in self._fields[1:]}
        try:
            outcomes = dict(zip(tasks, sample([*tasks.values()], **options), strict=True))
        except RunError as error:
            raise RunError(f"{error}\n{how_to_resume(self.checkpoint)}") from error.__cause__
        failures = _failures(outcomes)
        if failures and (self.on_error == "raise" or len(failures) == len(tasks)):
            raise failure_error(failures, self.checkpoint, others_finished=len(failures) < len(tasks))
        return outcomes

    def run(self, panel: Panel, tasks: dict[Name, Any]) -> tuple[Panel, dict[Name, Any]]:
        """The outcomes of the series that finish, and the panel without the others."""
        outcomes = self.outcomes(tasks)
        if failures := _failures(outcomes):
            panel = without_failures(panel, failures)
            warn(panel.notices[-len(failures) :], DataWarning)
        return panel, {name: outcome for name, outcome in outcomes.items() if name not in failures}


def _failures(outcomes: dict[Name, Any]) -> dict[Name, Failure]:
    return {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Failure)}


def trace_of(
    panel: Panel,
    model: BaseModel,
    adjusted: dict[Name, Adjusted],
    settings: Settings,
    described: dict[str, Any],
    weights: Float[np.ndarray, "row"] | None,
    runner: Runner,
) -> xr.DataTree:
    """`described` has the settings as the trace keeps them, and `weights` the user's hazard."""
    jobs, pool = {}, described.get("pool", False)
    for name, series in adjusted.items():
        hazard = None if weights is None else on_observations(weights, panel.rows(name))
        design = series.design._replace(hazard=hazard, is_pooled=pool)
        jobs[name] = Job(str(name), series.values, series.model, settings, design, pool)
    panel, draws = runner.run(panel, jobs)
    pooling = None
    if pool:
        pooling = learn_hazard(panel, model, {name: job.design for name, job in jobs.items()}, draws)
        jobs = {
            name: jobs[name]._replace(design=jobs[name].design._replace(hazard=own), wants_evidences=False)
            for name, own in pooling.weights.items()
        }
        panel, draws = runner.run(panel, jobs)

    notices = [notice for name, own in draws.items() for notice in sampling_notices(jobs[name], own)]
    warn(notices, ConvergenceWarning)
    kept = {name: adjusted[name] for name in draws}
    misfits = [
        x for name in draws for x in model_notices(str(name), kept[name], draws[name], panel.namer(name))
    ]
    misfits, notes = with_one_note(misfits, len(panel.names))
    if misfits:
        warn_the_caller(digest(misfits, len(panel.names)), ModelWarning)
    tree = build_trace(
        replace(panel, notes=(*panel.notes, *season_notes(kept))),
        [_in_units_of_the_data(draws[name], series) for name, series in kept.items()],
        model=model,
        settings=described,
        notices=notices + misfits + notes,
        adjusted=[*kept.values()],
    )
    return with_hazard(tree, weights, pooling)


def _in_units_of_the_data(draws: SeriesDraws, series: Adjusted) -> SeriesDraws:
    """Only the robust model gives its evidence as a density of the adjusted series."""
    if not isinstance(series.model, RobustModel):
        return draws
    log_jacobian = series.log_units[series.is_open].sum()
    return replace(
        draws,
        diagnostics=draws.diagnostics | {"log_evidence": draws.diagnostics["log_evidence"] - log_jacobian},
    )


def warn(notices: Iterable[Notice], category: type[Warning]) -> None:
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
        warn_the_caller("\n".join(lines), category)
