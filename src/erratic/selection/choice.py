"""One series' contest of accounts. Each rival must beat the best so far, by quick passes."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.ndimage import median_filter
from scipy.special import ndtri

from erratic.basics.periods import Period
from erratic.basics.scaling import half_step, quantiles_within, standstill_noise
from erratic.data.clock import Clock
from erratic.forecasters.trials import rank_gain, robust_evidence
from erratic.models import AutoModel, BaseModel, RankModel, RobustModel
from erratic.models.adjustment import Adjusted, Seasons, Transform
from erratic.models.design import Design
from erratic.runs.requests import Run
from erratic.seasons.choice import find_seasons
from erratic.selection import shapes
from erratic.selection.angles import unwrappings
from erratic.selection.noise import recurring_precision

MARGIN = 8.0
"""In nats: what another form must gain over the user's own values. It is about the price of one change."""
RANK_MARGIN = 0.08
"""In nats an observation. Ranks say little of a brief change, so they must suit the noise far better.
A few values that recur each have a bin, and need no margin."""
WIDE_RANGE, WIDE_COUNTS = 1.3, 4.0
"""Over a smaller ratio of values, their logarithms are much the same series; and counts have one noise."""
MANY, SMOOTHING = 20, 15
"""Counts that are often below the first, and reach it, may have logarithms in spite of their zeros."""


class Survey(NamedTuple):
    """A series whose model is yet to be suited to it."""

    name: str
    series: Float[np.ndarray, "time"]
    """In the data's units."""
    model: RobustModel
    clock: Clock
    periods: list[Period] | None
    """None leaves them to the data."""
    spans: Float[np.ndarray, "time"] | None
    """If its spacing changes: the regular step before each observation, over the latest."""


def suit(survey: Survey) -> Run[Adjusted]:
    values, clock, is_free = survey.series, survey.clock, isinstance(survey.model, AutoModel)
    is_exact = shapes.is_plateaus(values)
    floor = 0.0 if is_exact else max(half_step(values), standstill_noise(values))
    design = Design(None if clock.is_even else clock.times, floor=floor, is_exact=is_exact)
    contest = _Contest(Adjusted.of(survey.model.for_series(RobustModel.name), values, design))
    for transform in unwrappings(values) if is_free else ():
        yield from contest.admit(contest.variant(transform=transform), margin=MARGIN)
    if (spans := survey.spans) is not None:
        # Returns and walks spread with their step, means settle with it, and totals grow with it.
        totals = contest.best.transform._replace(divisor=spans)
        rivals = contest.variant(precision=1 / spans), contest.variant(precision=spans)
        for rival in *rivals, contest.variant(transform=totals, precision=spans):
            yield from contest.admit(rival)
    if survey.periods != []:
        yield from _take_out_seasons(contest, survey)
    if (precision := recurring_precision(contest.best, clock, survey.periods is None)) is not None:
        contest = _Contest(contest.variant(precision=precision))
    if is_free and not (contest.best.transform.circle or is_exact):
        yield from _try_logs(contest)
        yield from _try_ranks(contest, survey)
    return contest.best


class _Contest:
    def __init__(self, best: Adjusted) -> None:
        self.best, self.evidence = best, np.nan

    def variant(self, **changes: Any) -> Adjusted:
        """The best, with other seasons, another transform, or other fields of its design."""
        best = self.best
        seasons, transform = changes.pop("seasons", best.seasons), changes.pop("transform", best.transform)
        design = best.design._replace(floor=best.design.floor * best.scale)._replace(**changes)
        return Adjusted.of(best.model, best.observed, design, seasons, transform)

    def admit(self, rival: Adjusted, evidence: float | None = None, margin: float = 0.0) -> Run[None]:
        if np.isnan(self.evidence):
            self.evidence = yield from robust_evidence(self.best)
        if evidence is None:
            evidence = yield from robust_evidence(rival)
        if evidence > self.evidence + margin:
            self.best, self.evidence = rival, evidence


def _take_out_seasons(contest: _Contest, survey: Survey) -> Run[None]:
    best = contest.best
    values = best.transform.before_seasons(best.observed)
    if found := (yield from find_seasons(values, survey.clock, survey.periods, best.model)):
        floor = max(found.floor, standstill_noise(values[~found.closed]))
        if shapes.has_many_ties(values[~found.closed]):  # Or sparse counts would be fitted too well.
            floor = max(floor, half_step(values[~found.closed]))
        precision = best.design.precision_of(len(values)) * ~found.closed
        seasonal = contest.variant(
            seasons=found.seasons, floor=floor, precision=precision, patterns=found.log_ratios
        )
        contest.best, contest.evidence = seasonal, np.nan


def _try_logs(contest: _Contest) -> Run[None]:
    best, are_whole = contest.best, not np.any(contest.best.observed % 1)
    moving = np.r_[best.observed[0], best.observed[1:][np.diff(best.observed) != 0]]
    spans_counts = are_whole and np.quantile(moving, 0.1) < MANY <= np.quantile(moving, 0.95)
    shift = 0.5 * (spans_counts and best.observed.min() == 0)
    values = best.restored(best.values) + shift
    low, high = np.quantile(values, [0.05, 0.95])
    # Standardising can leave a zero just above 0.
    if min(values.min(), best.observed.min() + shift) <= 0 or high < WIDE_RANGE * low:
        return
    # Rounding is coarsest among the lowest values, whose ties must not pass for a lack of noise.
    logs, floor = best.transform._replace(logs=True, shift=float(shift)), best.design.floor * best.scale
    rivals = [contest.variant(transform=logs, floor=floor / low)]
    if high > WIDE_COUNTS * low and are_whole:
        level = median_filter(values, SMOOTHING, mode="nearest") / np.median(values)
        precision = best.design.precision_of(len(values)) * level
        changes = {"floor": floor / np.sqrt(low) / np.sqrt(np.median(values)), "precision": precision}
        rivals.append(contest.variant(transform=logs._replace(are_counts=True), **changes))
    for rival in rivals:
        yield from contest.admit(rival, margin=MARGIN)


def _try_ranks(contest: _Contest, survey: Survey) -> Run[None]:
    best, values, model = contest.best, survey.series, survey.model.for_series(RankModel.name)
    strata = best.seasons and shapes.strata(best.seasons, best.is_open, survey.clock)
    margin = (MARGIN + RANK_MARGIN * best.is_open.sum()) * (not shapes.has_many_ties(values[best.is_open]))
    unchanged = shapes.log_density(values, strata)[best.is_open].sum() - margin
    if unchanged < shapes.student_log_density(best):
        return
    rival = _ranked(model, values, best.seasons, strata)
    gain = yield from rank_gain(rival)
    if 0 < gain < shapes.chain_gain(values):
        return
    yield from contest.admit(rival, unchanged + gain)
    # Ranks can show a season that the values' shape hid.
    if contest.best is rival and strata is None and survey.periods is None and gain > 0:
        scores = ndtri(quantiles_within(values, np.zeros(len(values), int)))
        if found := (yield from find_seasons(scores, survey.clock, None, best.model)):
            strata = shapes.strata(found.seasons, ~found.closed, survey.clock)
            contest.best = _ranked(model, values, found.seasons, strata)


def _ranked(
    model: BaseModel, values: Float[np.ndarray, "time"], seasons: Seasons | None, strata: Any
) -> Adjusted:
    labels = tuple(season.label for season in seasons.seasons) if seasons else ()
    return Adjusted.of(model, values, Design(strata=strata), transform=Transform(ranked_by=labels))
