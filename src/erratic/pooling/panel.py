"""From the series' own runs to the panel's dates, and to each series' hazard given the others."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Int

from erratic.basics.blas import one_blas_thread
from erratic.data.columns import Name
from erratic.data.panel import Panel
from erratic.models.design import Design
from erratic.models.interface import BaseModel
from erratic.pooling.dates import SHARES, Dates, sample_dates
from erratic.pooling.member import Member
from erratic.posterior.changes import LEVEL, LIKELY, LISTED
from erratic.posterior.cuts import band
from erratic.posterior.events import find_events
from erratic.posterior.hazards import Pooling, SharedDate
from erratic.runs.draws import SeriesDraws

STRETCH = 2
"""Of a date's interval. The likelihood takes the series' noise as independent, so it is too sure."""


def learn_hazard(
    panel: Panel, model: BaseModel, designs: Mapping[Name, Design], draws: Mapping[Name, SeriesDraws]
) -> Pooling:
    observed = panel.observed
    rows = np.flatnonzero(observed.any(axis=1))
    # Series that each have stamps of their own would make the cost grow with the square of their number.
    rows = rows[:: -(-len(rows) // (2 * observed.sum(axis=0).max()))]
    members = []
    for name, is_observed in zip(panel.names, observed.T, strict=True):
        table, place = draws[name].evidences, np.searchsorted(np.flatnonzero(is_observed), rows)
        assert table is not None
        members.append(Member(table, model.min_length, designs[name].log_hazard(is_observed.sum()), place))
    with one_blas_thread():
        dates = sample_dates(members)

    hazard, date_probability = np.zeros((2, len(observed)))
    hazard[rows], date_probability[rows] = SHARES @ dates.probability, dates.probability.sum(axis=0)
    is_shared = np.sum([member.is_observed for member in members], axis=0) > 1
    weights = dict(zip(panel.names, map(Member.hazard, members, dates.odds * is_shared), strict=True))
    cuts = {name: draws[name].cuts for name in panel.names}
    return Pooling(hazard, date_probability, _likely(dates, rows), cuts, weights)


def _likely(dates: Dates, rows: Int[np.ndarray, "time"]) -> list[SharedDate]:
    _, bands, probabilities = find_events(dates.draws, len(rows), band(LEVEL), LISTED)
    bands, probabilities = bands[probabilities >= LIKELY], probabilities[probabilities >= LIKELY].tolist()
    median = bands[:, :1]
    halfway = np.r_[0, (median[1:, 0] + median[:-1, 0]) // 2, len(rows) - 1][: len(bands) + 1, None]
    stretched = (median + STRETCH * (bands - median)).clip(halfway[:-1], halfway[1:])
    return [
        SharedDate(row, lower, upper, probability)
        for (row, lower, upper), probability in zip(rows[stretched].tolist(), probabilities, strict=True)
    ]
