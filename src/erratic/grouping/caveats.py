"""What `synchrony` cannot say of a panel, in words for the user."""

from collections.abc import Sequence

import numpy as np

from erratic.basics.names import list_names
from erratic.data.columns import Name
from erratic.errors import InputError
from erratic.grouping.beyond_panel import MIN_AT_ONCE, MIN_SERIES, panel_cover
from erratic.grouping.clock import COARSE, Clocked
from erratic.grouping.comparison import LIKELY, Overlap
from erratic.grouping.dates import Members
from erratic.models.segments import NO_CUT
from erratic.result.fit import Fit

CHANCE_INSTEAD = 'To count those too, use beyond="chance".'
GIVEN_HAZARD = (
    "The hazard that was given draws every series to the same dates, so they look more in step than the data "
    "alone make them. For a test, fit them without it."
)


class SmallPanelError(InputError):
    """A panel's common changes cannot be told from a pair's."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return (
            f"The changes that the panel shares cannot be told from those of a pair, because {self.reason}. "
            'Add series, or use beyond="chance".'
        )


def require_enough_series(num_series: int) -> None:
    if num_series < MIN_SERIES:
        raise SmallPanelError(f"that takes {MIN_SERIES} series and the panel has {num_series}")


def require_panel(series: Sequence[Clocked]) -> None:
    require_enough_series(len(series))
    if not panel_cover(series).any():
        raise SmallPanelError(f"no {MIN_AT_ONCE} series are observed at the same time")


def require_changing(fit: Fit) -> None:
    """Refuse a panel in which too few series change for their mean to say what is common."""
    require_enough_series(len(fit.names))
    changing = sum((fit.cut_draws(name) != NO_CUT).any(axis=1).mean() >= LIKELY for name in fit.names)
    if changing < MIN_SERIES:
        raise SmallPanelError(f"that takes {MIN_SERIES} series that change and the panel has {changing}")


def not_compared(names: list[Name], overlap: Overlap) -> list[str]:
    at_chance = "at chance, with a ratio and a p-value of 1."
    messages = []
    left_out = np.triu(np.outer(overlap.changing, overlap.changing) & ~overlap.compared, 1)
    reasons = {
        "share no period in which a change could be placed": left_out & (overlap.lengths <= 1),
        "do not both change in the period that they share": left_out & (overlap.lengths > 1),
    }
    for reason, chosen in reasons.items():
        if pairs := [(names[a], names[b]) for a, b in np.argwhere(chosen)]:
            messages.append(f"These pairs {reason}: {list_names(pairs, 10)}. They are {at_chance}")
    return messages


def panel_caveats(fit: Fit, series: Sequence[Clocked], majority: Members | None) -> list[str]:
    """What weakens the answer beyond the panel."""

    def listed(chosen: np.ndarray) -> str:
        return list_names([fit.names[number] for number in chosen], 10)

    messages = []
    try:
        require_changing(fit)
    except SmallPanelError as error:
        messages.append(str(error))
    if majority is not None:
        messages.append(
            f"Most of the panel seems to be one group: about {len(majority):,} of the {len(series):,} series "
            f"share dates that the rest lack ({listed(majority)}). Their changes count as the panel's. "
            f"{CHANCE_INSTEAD}"
        )
    # Series seldom start on the very same day, so a tenth of a period is let pass.
    periods = np.array([own.cover.sum() for own in series])
    if (alone := np.flatnonzero(panel_cover(series).sum(axis=1) < 0.9 * periods)).size:
        messages.append(
            f"For part of the period of {listed(alone)}, fewer than {MIN_AT_ONCE} series are observed. "
            f"With no panel to set them against, changes there are left out. {CHANCE_INSTEAD}"
        )
    strides = np.array([own.stride for own in series])
    if (coarse := np.flatnonzero(strides > COARSE * np.median(strides))).size:
        messages.append(
            f"The steps of {listed(coarse)} are up to {strides.max() / np.median(strides):.0f} times those "
            "of most series, and all changes are compared that coarsely. For a sharper answer, leave such "
            "series out."
        )
    return messages
