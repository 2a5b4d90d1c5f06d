"""From the series' own runs to the panel's dates, and to each series' hazard given the others."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from erratic.data.columns import Name
from erratic.data.panel import Panel
from erratic.models.design import Design
from erratic.models.interface import BaseModel
from erratic.pooling.dates import pool
from erratic.pooling.member import Member
from erratic.runs.draws import SeriesDraws

LIKELY, INTERVAL = 0.5, (0.5, 0.05, 0.95)
NOT_CONVERGED = (
    "The panel's hazard has not converged: its dates were still moving when their search ended, so no series "
    "counts as converged. Try another seed, or pool fewer series or a shorter period."
)


class SharedDate(NamedTuple):
    """Its median and its 90% interval are rows of the panel."""

    row: int
    lower: int
    upper: int
    probability: float


class Pooling(NamedTuple):
    hazard: Float[np.ndarray, "row"]
    date_probability: Float[np.ndarray, "row"]
    dates: list[SharedDate]
    """Those that are more likely than not."""
    converged: bool
    unpooled_cuts: dict[Name, Int[np.ndarray, "chain draw changepoint"]]
    weights: dict[Name, Float[np.ndarray, "time"]]
    """Each series' hazard, with any that was given."""


def learn_hazard(
    panel: Panel, model: BaseModel, designs: Mapping[Name, Design], draws: Mapping[Name, SeriesDraws]
) -> Pooling:
    observed = panel.observed
    rows = np.flatnonzero(observed.any(axis=1))
    # Series that each have stamps of their own would make the cost grow with the square of their number.
    rows = rows[:: -(-len(rows) // (2 * observed.sum(axis=0).max()))]
    members = []
    for name, own in zip(panel.names, observed.T, strict=True):
        table, place = draws[name].evidences, np.searchsorted(np.flatnonzero(own), rows)
        assert table is not None
        log_hazard = designs[name].log_hazard(own.sum())
        members.append(Member(table, model.min_length, log_hazard, place))
    found = pool(members, len(rows))

    hazard, date_probability, dates = np.zeros(len(observed)), np.zeros(len(observed)), []
    hazard[rows] = found.hazard
    for first, density in found.dates:
        date_probability[rows[first : first + len(density)]] += density
        if (probability := min(float(density.sum()), 1.0)) >= LIKELY:
            band = rows[first + np.searchsorted(np.cumsum(density) / density.sum(), INTERVAL)]
            dates.append(SharedDate(*band.tolist(), probability=probability))  # type: ignore[misc]
    cuts = {name: draws[name].cuts for name in panel.names}
    weights = dict(zip(panel.names, found.weights, strict=True))
    return Pooling(hazard, date_probability, dates, found.converged, cuts, weights)
