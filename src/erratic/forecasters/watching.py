"""One series under the filter, as a task for the executor."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from erratic.forecasters.open_menus import OpenRankMenu, OpenRobustMenu
from erratic.forward.filtering import Filtered, catch_up
from erratic.forward.interface import OpenMenu
from erratic.forward.partitions import PartitionPrior
from erratic.forward.paths import draw_paths
from erratic.models import RobustModel
from erratic.models.design import Design
from erratic.models.interface import ForwardModel
from erratic.runs.requests import Run


class Watch(NamedTuple):
    name: str
    series: Float[np.ndarray, "time"]
    """Standardised. It ends with a stand-in for each value that is to be drawn."""
    model: ForwardModel
    design: Design
    window: int | None
    """Of alarms. None asks for forecasts."""
    known: Filtered | None
    horizon: int = 0
    num_paths: int = 0
    rng: np.random.Generator | None = None


class Watched(NamedTuple):
    first: Filtered | None
    """At the first fit's end, if nothing was known."""
    latest: Filtered
    result: Float[np.ndarray, "..."]
    """The alarms by time, the paths by step, or else the menu's `scores`."""


def follow(watch: Watch) -> Run[Watched]:
    _, series, model, design, window, known, horizon, num_paths, rng = watch
    assert design.num_seen
    menu: OpenMenu = (
        OpenRobustMenu(series, model, design, window is None)
        if isinstance(model, RobustModel)
        else OpenRankMenu(series, design)
    )
    prior, first = PartitionPrior.without_end(model, design.log_hazard(len(series)), design.num_seen), None
    if known is None:
        known = first = yield from catch_up(menu, prior, window, None, design.num_seen)
    latest = yield from catch_up(menu, prior, window, known, len(series) - horizon)
    if rng:
        return Watched(first, latest, (yield from draw_paths(menu, prior, latest, num_paths, rng)))
    return Watched(first, latest, latest.readings[:, 0] if window else menu.scores(latest.readings))
