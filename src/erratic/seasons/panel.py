"""Each series of a panel as its model will see it, and what the user should know of that."""

from collections.abc import Sequence

from erratic.basics.periods import Period
from erratic.basics.scaling import half_step, standstill_noise
from erratic.data.clock import Clock
from erratic.data.columns import Name, first_few
from erratic.data.panel import Panel
from erratic.errors import InputError, Notice
from erratic.models.design import Design
from erratic.models.interface import BaseModel
from erratic.seasons.adjustment import SEASONS_NOTE, Adjusted
from erratic.seasons.candidates import can_be_seen, cycles_of
from erratic.seasons.choice import find_seasons
from erratic.seasons.segmentation import SHORTEST


def adjust(panel: Panel, name: Name, model: BaseModel) -> tuple[Adjusted, list[Notice]]:
    values = panel.observations(name)
    if (wanted := getattr(model, "seasons", None)) is None:
        return Adjusted.of(model, values), []
    clock = Clock.of(panel.index, panel.rows(name))
    periods = [] if wanted == "auto" else [own for own in map(Period.of, wanted) if _is_usable(own, clock)]
    found = (
        find_seasons(values, clock, periods, max(model.min_length, SHORTEST))
        if wanted == "auto" or periods
        else None
    )
    seasons, floor = found or (None, half_step(values))
    floor = max(floor, standstill_noise(values[seasons.precision > 0] if seasons else values))
    used, where = seasons.seasons if seasons else (), panel.namer(name)
    texts = [
        (
            "season_left_out",
            f"cannot show the season {label!r}, which was left out. A season needs two cycles, and two "
            "observations in each. Check the period, or supply more data.",
        )
        for label in ([] if wanted == "auto" else [Period.of(own).label for own in wanted])
        if label not in [own.label for own in used]
    ]
    texts += [
        (
            "season_change",
            f"changes the pattern of its season {own.label!r} around {' and '.join(map(where, own.breaks))}. "
            "Each side has its own, as Fit.seasons shows. That is a change point only if the level or noise "
            "changes too.",
        )
        for own in used
        if own.breaks
    ]
    notices = [Notice(kind, f"Series {name!r} {text}", str(name)) for kind, text in texts]
    return Adjusted.of(
        model, values, Design(None if clock.is_even else clock.times, floor=floor), seasons
    ), notices


def season_notes(names: Sequence[Name], adjusted: Sequence[Adjusted]) -> list[str]:
    """A line for each set of seasons that was taken out."""
    sharing: dict[str, list[Name]] = {}
    for name, own in zip(names, adjusted, strict=True):
        if own.seasons:
            sharing.setdefault(" and ".join(season.label for season in own.seasons.seasons), []).append(name)
    return [f"{SEASONS_NOTE} {first_few(own)}: {labels}." for labels, own in sharing.items()]


def _is_usable(period: Period, clock: Clock) -> bool:
    if (cycles := cycles_of(period, clock)) is None:
        raise InputError(
            f"The period {period.label!r} in seasons is a time, and the data has no dates. Give it as a "
            "number of observations, or index the data by date."
        )
    return can_be_seen(cycles)
