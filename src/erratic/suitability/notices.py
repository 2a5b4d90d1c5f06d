"""Telling the user when a model does not suit a series, and what to do about it."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy.special import ndtri

from erratic.basics.scaling import MAD_TO_SD, quantiles_within
from erratic.data.columns import first_few
from erratic.data.halts import in_long_run
from erratic.errors import InputError, Notice
from erratic.models import Model, RankModel, RobustModel
from erratic.models.adjustment import Adjusted
from erratic.models.custom.settings import TracedModel
from erratic.models.interface import ForwardModel
from erratic.models.segments import NO_CUT, Forecast
from erratic.posterior.notices import by_kind
from erratic.runs.draws import SeriesDraws
from erratic.suitability import symptoms
from erratic.suitability.symptoms import Residuals

ROBUST = "Use model=erratic.RobustModel()."
CLUSTERING = "To tell them from lasting breaks, use erratic.RobustModel(), and see `lasting` in its events."
IN_FULL = 2

Findings = dict[str, tuple[str | None, str]]
"""For each kind of notice, the evidence if there is any, and the remedy."""


def model_notices(
    name: str, adjusted: Adjusted, draws: SeriesDraws, where: Callable[[int], str]
) -> list[Notice]:
    """`where` names one of the series' observations."""
    model = adjusted.model
    has_margin = model.min_length > ForwardModel.min_length
    # Seasons that were left to the data have been weighed already.
    has_weighed_seasons = isinstance(model, RobustModel) and model.seasons == "auto"
    if not has_margin and (has_weighed_seasons or isinstance(model, TracedModel)):
        return []
    residuals, found = _likeliest(adjusted, draws, where), Findings()
    margin, has_cuts = None, len(residuals.bounds) > 2
    if has_margin:
        margin = symptoms.margin(residuals, np.concatenate(draws.cuts), model.min_length)
        found["margin"] = margin, "Treat the date as a bound until more data come, or lower min_length."
    if isinstance(model, Model):
        found = _under_the_papers_model(residuals, margin)
    elif isinstance(model, RobustModel) and has_cuts and model.seasons != "auto":
        cycle = symptoms.cycle(residuals, longer_than=model.max_order)
        found["cycle"] = cycle, "Give its period in seasons, or raise max_order to its length."
    elif isinstance(model, RankModel) and has_cuts:
        found["dependence"] = symptoms.dependence(residuals), ROBUST
        is_explained = found["dependence"][0] or adjusted.design.strata is not None
        found["cycle"] = None if is_explained else symptoms.cycle(residuals), ROBUST
    return [
        Notice(kind, f"The model does not suit series {name!r}: {evidence}. {remedy}", name)
        for kind, (evidence, remedy) in found.items()
        if evidence
    ]


def _under_the_papers_model(residuals: Residuals, margin: str | None) -> Findings:
    found = {"outliers": symptoms.outliers(residuals), "level": symptoms.moving_level(residuals)}
    found["cycle"] = symptoms.cycle(residuals)
    found["leakage"] = None if found["cycle"] else symptoms.leakage(residuals)
    # Any other fault shows up as clustering too.
    clustering = None if margin or any(found.values()) else symptoms.clustering(residuals)
    return {
        "margin": (margin, "Lower min_length, or use erratic.RobustModel(), whose margin is 3 rows."),
        **{kind: (evidence, ROBUST) for kind, evidence in found.items()},
        "clustering": (clustering, CLUSTERING),
    }


def with_one_note(notices: Sequence[Notice], num_series: int) -> tuple[list[Notice], list[Notice]]:
    """The misfits to warn of, and one note for all the series whose volatility clusters, as returns' does."""
    names = [notice.series for notice in notices if notice.kind == "clustering"]
    which = f"{len(names):,} of {num_series:,} series" if num_series > 1 else "this series"
    if len(names) < num_series:
        which += f" ({first_few(names)})"
    note = (
        f"Volatility clusters within segments in {which}, as it does in nearly all returns. So some change "
        f"points mark calm and wild spells. {CLUSTERING}"
    )
    misfits = [notice for notice in notices if notice.kind != "clustering"]
    return misfits, [Notice("clustering", note)] if names else []


def digest(notices: Sequence[Notice], num_series: int) -> str:
    """One short message, however many series there are."""
    num_unsuited = len({notice.series for notice in notices})
    if len(notices) <= IN_FULL or num_unsuited == 1:
        return "\n".join(notice.message for notice in notices)
    lines = [
        f"The model does not suit {num_unsuited:,} of {num_series:,} series; Fit.notices has the evidence."
    ]
    for merged in by_kind(notices):
        remedy = merged.notices[0].message.rpartition(". ")[2]
        lines.append(f"- {merged.title.capitalize()}: {first_few(merged.series)}. {remedy}")
    return "\n".join(lines)


def _likeliest(adjusted: Adjusted, draws: SeriesDraws, where: Callable[[int], str]) -> Residuals:
    """The kept draw of the modal count with the highest density."""
    model = adjusted.model
    count, density = (x[:, draws.parameter_draw] for x in (draws.n_segments, draws.log_density))
    is_modal = count == np.bincount(count.ravel()).argmax()
    chain, kept = np.unravel_index(np.where(is_modal, np.nan_to_num(density), -np.inf).argmax(), count.shape)
    at = slice(chain, chain + 1), draws.parameter_draw[kept]
    cuts, parameters = draws.cuts[at], model.name_parameters(draws.parameters[at[0], kept])
    series, shared = adjusted.values, model.name_shared(draws.shared[at])
    bounds = np.r_[0, cuts[cuts != NO_CUT], len(series)]
    if isinstance(model, TracedModel) and (model.covariates or model.lags):
        last = _last_scores(model, adjusted, draws.parameters[chain, kept, len(bounds) - 2], bounds[-2])
        return Residuals(series, bounds, last, where)
    if not isinstance(model, Model | RobustModel):
        if (strata := adjusted.design.strata) is not None:
            series = quantiles_within(series, strata)
        return Residuals(series, bounds, symptoms.normal_scores(series, bounds), where)
    segments = model.segments.from_padded(series, cuts, parameters, shared, adjusted.design)
    forecast = segments.forecast(0)
    # A constant stretch has no noise whose shape could be judged.
    return Residuals(series, bounds, forecast._replace(scale=forecast.scale * ~in_long_run(series)), where)


def _last_scores(model: TracedModel, adjusted: Adjusted, values: np.ndarray, start: int) -> Forecast:
    """Covariates and lags move the values within a segment, so each is judged by its own replicates."""
    from erratic.custom.evaluation import quantiles  # NumPyro is slow to import

    scores = np.zeros(len(adjusted.values))
    with suppress(InputError):  # With no replicates, nothing is a surprise.
        recent = ndtri(quantiles(model, values, adjusted.values, adjusted.design)[start - len(scores) :])
        # Data that are more spread than the model allows are so throughout, which is no news.
        recent -= np.median(recent)
        scores[-len(recent) :] = recent / max(1, MAD_TO_SD * np.median(np.abs(recent)))
    return Forecast(scores, np.ones(len(scores)), np.inf)
