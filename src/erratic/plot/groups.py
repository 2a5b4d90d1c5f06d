"""Where a synchrony's groups and their dates lie in a raster."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from erratic.data.columns import Name
from erratic.grouping import Synchrony, cluster
from erratic.grouping.together import fit_of
from erratic.plot.time_axis import has_dates, times
from erratic.result.fit import view_of

MAX_DATES = 3
"""Of each group, its strongest."""
BOX_ROOM = 0.004
"""To each side of a box, as a share of the axis, so that its edge does not hide the shading."""


class Box(NamedTuple):
    """Rows `top` to `bottom` - 1, from `left` to `right` on the x axis."""

    top: int
    bottom: int
    left: float
    right: float


def blocks_of(together: Synchrony) -> list[list[Name]]:
    """Each group, and last the series that are in none, all in the order of the ratio's tree."""
    groups = together.groups()
    number: dict[Hashable, int] = {name: number for number, names in enumerate(groups) for name in names}
    blocks: list[list[Any]] = [[] for _ in range(len(groups) + 1)]
    for name in cluster(together.ratio).order:
        blocks[number.get(name, -1)].append(name)
    return blocks


def date_boxes(together: Synchrony, dates: pd.DataFrame, blocks: Sequence[Sequence[Hashable]]) -> list[Box]:
    """Around each group's strongest dates. `dates` is the table of `together.dates()`."""
    fit = fit_of(together)
    frame, edges = view_of(fit).frame, np.cumsum([0, *map(len, blocks)]).tolist()
    x = np.full(len(frame), np.nan)
    for name in fit.names:
        x[frame[name].notna()] = times(fit, name)
    shown = dates.groupby("group").head(MAX_DATES)
    rows = (
        frame.index.searchsorted(shown[key]) if has_dates(fit) else shown[key] for key in ("start", "end")
    )
    return [
        Box(edges[group - 1], edges[group], x[first], x[last])
        for group, first, last in zip(shown["group"], *rows, strict=True)
    ]
