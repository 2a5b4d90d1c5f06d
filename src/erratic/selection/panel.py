"""The surveys of a panel's series, and what the user should know of their outcomes."""

from collections.abc import Mapping

import numpy as np

from erratic.basics.periods import Period
from erratic.data.clock import Clock
from erratic.data.columns import Name, first_few
from erratic.data.panel import Panel
from erratic.data.suspicions.spacing import new_spacings
from erratic.errors import InputError, Notice
from erratic.models import BaseModel, RobustModel
from erratic.models.adjustment import Adjusted
from erratic.posterior.notices import SEASONS_NOTE
from erratic.seasons.candidates import can_be_seen, cycles_of
from erratic.selection.choice import Survey


def survey(panel: Panel, name: Name, model: RobustModel) -> Survey:
    clock, periods, spans = Clock.of(panel.index, panel.rows(name)), None, None
    if model.seasons != "auto":
        periods = [period for period in map(Period.of, model.seasons) if _is_usable(period, clock)]
    if firsts := [change.first for change in new_spacings(panel.series(name))]:
        stretches = np.split(np.diff(clock.steps, prepend=-1), np.add(firsts, 1))
        spans = np.concatenate([np.full(len(steps), np.median(steps)) for steps in stretches])
        spans /= spans[-1]
    return Survey(str(name), panel.observations(name), model, clock, periods, spans)


def seasons_left_out(model: BaseModel, name: Name, series: Adjusted) -> list[Notice]:
    wanted, used = getattr(model, "seasons", "auto"), _labels(series)
    return [
        Notice(
            "season_left_out",
            f"Series {name!r} cannot show the season {label!r}, which was left out. A season needs two "
            "cycles, and two observations in each. Check the period, or supply more data.",
            str(name),
        )
        for label in ([] if wanted == "auto" else [Period.of(period).label for period in wanted])
        if label not in used
    ]


def season_notes(adjusted: Mapping[Name, Adjusted]) -> list[str]:
    """A line for each set of seasons that was taken out."""
    sharing: dict[str, list[Name]] = {}
    for name, series in adjusted.items():
        if labels := _labels(series):
            sharing.setdefault(" and ".join(labels), []).append(name)
    return [f"{SEASONS_NOTE} {first_few(names)}: {labels}." for labels, names in sharing.items()]


def _labels(series: Adjusted) -> list[str]:
    return (
        [season.label for season in series.seasons.seasons]
        if series.seasons
        else [*series.transform.ranked_by]
    )


def _is_usable(period: Period, clock: Clock) -> bool:
    if (cycles := cycles_of(period, clock)) is None:
        raise InputError(
            f"The period {period.label!r} in seasons is a time, and the data has no dates. Give it as a "
            "number of observations, or index the data by date."
        )
    return can_be_seen(cycles)
