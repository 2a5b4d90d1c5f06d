"""Adding rows to a fit, and drawing its posterior again when that is asked for."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.data.panel import Panel
from erratic.errors import InputError, ModelWarning
from erratic.inference.panel import Runner, trace_of, warn
from erratic.models import BaseModel
from erratic.models.adjustment import Adjusted
from erratic.models.design import on_observations
from erratic.online.calendar import times_of
from erratic.online.continuation import Continued, continued
from erratic.online.drift import drift_notices
from erratic.online.rows import Known, joined
from erratic.posterior.history import History
from erratic.posterior.notices import DATA_DOUBTS, HARMLESS, SEASONS_NOTE
from erratic.posterior.views import PanelView
from erratic.runs.settings import Settings


def require_filter(model: BaseModel, wish: str) -> None:
    if reason := model.why_no_filter:
        raise InputError(
            f"This fit cannot {wish}: {reason}, and so cannot take one row at a time. Use the default "
            "model, RobustModel() or RankModel(). To keep this model, fit all the rows afresh."
        )


def updated(history: History, rows: Any) -> History:
    require_filter(history.drawn.model, "be updated")
    index, values = joined(_known(history), rows)
    if np.array_equal(values, history.values, equal_nan=True):
        return history
    later = History(history.drawn, index, values, (), dict(history.filters), history.first_filters)
    names = enumerate(history.drawn.names)
    later.drifts = tuple(
        x for number, name in names for x in drift_notices(str(name), adjusted(later, number))
    )
    warned = {notice.series for notice in history.notices if notice.kind == "drift"}
    warn([notice for notice in later.drifts if notice.series not in warned], ModelWarning)
    return later


def _known(history: History) -> Known:
    drawn, num_left_out = history.drawn, history.drawn.array("constant_data/n_left_out")
    last_seen = np.argmax(np.cumsum(~np.isnan(history.values), axis=0) >= history.num_seen, axis=0)
    halted = {notice.series for notice in history.notices if notice.kind == "halt"}
    # A halt may have lasted to the end, past the last value that was kept.
    ends = np.isin([*map(str, drawn.names)], [*halted]) * (history.num_seen + num_left_out - 1)
    settled = {int(n): max(last_seen[n], ends[n]) for n in np.flatnonzero(num_left_out)}
    skipped, notes = [name for name, _ in drawn.attribute("skipped")], drawn.attribute("notes")
    return Known(history.index, history.values, drawn.names, skipped, notes, drawn.period, settled)


def adjusted(history: History, number: int) -> Adjusted:
    if number not in history.adjusted:
        rows = history.rows(number)
        found = carried_on(history, number, times_of(history.index, rows), history.values[rows, number])
        history.adjusted[number] = found.series
    return history.adjusted[number]


def carried_on(
    history: History, number: int, times: pd.Index, observed: Float[np.ndarray, "time"]
) -> Continued:
    """One series over these times, with any weights that the user gave as its hazard."""
    first = history.drawn.series(history.drawn.names[number]).adjusted
    found = continued(first, int(history.num_seen[number]), times, observed)
    if (weights := _weights(history)) is None:
        return found
    hazard = on_observations(weights, history.rows(number))
    design = found.series.design._replace(hazard=np.r_[hazard, np.ones(len(times) - len(hazard))])
    return found._replace(series=found.series._replace(design=design))


def _weights(history: History) -> Float[np.ndarray, "row"] | None:
    """An added row has 1."""
    drawn = history.drawn
    if "hazards" not in drawn.tree.children or "weight" not in drawn.tree["hazards"]:
        return None
    weights, known = np.ones(len(history.index)), drawn.array("hazards/weight")
    weights[np.flatnonzero(history.index.isin(drawn.index))[: len(known)]] = known
    return weights


def redraw(history: History) -> None:
    """Give it the posterior of all its rows, under the first fit's settings."""
    drawn, described = history.drawn, history.drawn.attribute("settings")
    num_missing = np.isnan(history.values).sum(axis=0) - drawn.array("constant_data/n_left_out")
    of_the_data = [x for x in history.notices if x.kind in {*DATA_DOUBTS, *HARMLESS} - {"short"}]
    panel = Panel(
        index=history.index,
        values=dict(zip(drawn.names, history.values.T, strict=True)),
        columns_name=drawn.columns.name,
        num_rows=round(history.span),
        period=drawn.period,
        n_missing=dict(zip(drawn.names, num_missing.clip(min=0).tolist(), strict=True)),
        notices=(*of_the_data, *history.drifts),
        notes=tuple(note for note in drawn.attribute("notes") if not note.startswith(SEASONS_NOTE)),
        skipped=dict(drawn.attribute("skipped")),
    )
    settings = Settings(**{x.name: described[x.name] for x in fields(Settings) if x.name in described})
    series = {name: adjusted(history, number) for number, name in enumerate(drawn.names)}
    tree = trace_of(panel, drawn.model, series, settings, described, _weights(history), Runner())
    history.drawn = PanelView(tree, drawn.model)
    history.values, history.drifts = history.drawn.values, ()
