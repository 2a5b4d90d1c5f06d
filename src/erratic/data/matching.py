"""Putting what comes beside the data, a covariate or a hazard, on the panel's rows."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from erratic.data.date_column import index_by_dates
from erratic.data.intake import as_frame, computed
from erratic.data.panel import Panel
from erratic.data.timeline import as_dates, is_daily, same_labels
from erratic.errors import InputError


def labelled(what: str, values: Any, panel: Panel) -> pd.Series:
    """Bare values take the labels of the data's rows, in the order in which those were given."""
    values, series = computed(values), None
    if isinstance(values, pd.DataFrame):
        values = beside_dates(values, panel)
    with suppress(InputError):
        series = pd.Series(values) if isinstance(values, Mapping) else as_frame(values).squeeze(axis=1)
    if isinstance(series, pd.Series):
        labels = series.index.to_flat_index()
        if isinstance(labels, pd.DatetimeIndex) and labels.tz is None and row_for_row(labels, panel) is None:
            labels = labels.tz_localize(_zone_by_notes(getattr(values, "attrs", {}).get("notes", ())))
        if isinstance(values, pd.Series | pd.DataFrame | Mapping) or not isinstance(labels, pd.RangeIndex):
            return series.set_axis(labels)
        if panel.given is None:
            raise InputError(f"{what} has no dates, and the series' rows differ in order. Pass a Series.")
        if len(series) == len(panel.given.labels):
            return series.set_axis(panel.given.labels)
    raise InputError(
        f"{what} must be a Series on the data's index, or have one value for each of its "
        f"{len(panel.given.labels if panel.given else panel.index):,} rows, and is a {type(values).__name__}"
        f"{'' if series is None else f' of shape {series.shape}'}."
    )


def beside_dates(frame: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """With a column of dates as its index, if the data is dated."""
    is_wide = frame.shape[1] > 1 and isinstance(panel.index, pd.DatetimeIndex)
    return index_by_dates(frame).frame if is_wide else frame


def row_for_row(labels: pd.Index, panel: Panel) -> Int[pd.Index, "label"] | None:
    """Each label's row, if these are the data's labels, as they were given or in order of time."""
    if panel.given and (
        same_labels(labels, panel.given.labels) or same_labels(labels, panel.index[panel.given.rows])
    ):
        return panel.given.rows
    return pd.RangeIndex(len(labels)) if same_labels(labels, panel.index) else None


def dates_among(labels: pd.Index, panel: Panel) -> pd.DatetimeIndex | None:
    """The labels as dates, if they and the data have dates."""
    return as_dates(labels) if isinstance(panel.index, pd.DatetimeIndex) else None


def by_label(what: str, values: pd.Series, panel: Panel, how: str) -> Float[np.ndarray, "row"]:
    """The "min" or the "max" of the values that bear each row's label, and NaN if none does."""
    if (rows := row_for_row(values.index, panel)) is None:
        in_order = panel.index, pd.RangeIndex(len(panel.index))
        labels, (among, rows) = values.index, panel.given or in_order
        if (dates := dates_among(labels, panel)) is not None:
            (labels, among), rows = on_one_clock(what, dates, panel, is_daily(panel.index)), in_order[1]
        values = values.groupby(labels, sort=False, observed=True).agg(how).reindex(among)
    return values.groupby(rows).agg(how).reindex(range(len(panel.index))).to_numpy(float)


def on_one_clock(
    what: str, dates: pd.DatetimeIndex, panel: Panel, by_day: bool
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The dates and the panel's index, with no zone. Dates that have none are on the data's clock."""
    index, zone = panel.index, panel.index.tz or _zone_by_notes(panel.notes)
    if dates.tz is not None and not (by_day and (zone is None or is_daily(dates))):
        if zone is None:
            raise InputError(
                f"{what} has times in the zone {dates.tz}, and the data's times have no zone. Give them "
                'theirs, as in data.tz_localize("UTC"), or give both on one clock with no zone.'
            )
        dates = dates.tz_convert(zone if by_day else "UTC")
        index = index if by_day or index.tz is None else index.tz_convert("UTC")
    return dates.tz_localize(None), index.tz_localize(None)


def _zone_by_notes(notes: Any) -> str | None:
    """Times that were read with offsets, or as Unix times, are in UTC and name no zone."""
    return "UTC" if re.search("within the day in UTC|as Unix times", str(notes)) else None
