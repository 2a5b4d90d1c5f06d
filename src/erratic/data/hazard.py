"""The user's prior odds of a change at each time, put on each series' own observations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from erratic.data.columns import and_more
from erratic.data.panel import Panel
from erratic.data.timeline import as_dates, in_days, is_daily, same_labels, show_time
from erratic.errors import InputError, Notice


def read_hazard(given: Any, panel: Panel) -> tuple[Float[np.ndarray, "row"], list[Notice]]:
    """Rows that are not listed have a weight of 1. A date between two rows goes to the later."""
    index, given = panel.index, _as_series(given, panel.index)
    weights = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))).size:
        raise InputError(
            f"hazard has the weight {given.iloc[bad[0]]} at {_shown(given.index[bad[0]])}"
            f"{and_more(bad.size - 1)}. Each must be a finite number, 0 or more: 1 leaves the odds as they "
            "are."
        )
    rows, is_exact = _rows(given.index, index, panel.period)
    if (lost := np.flatnonzero(rows < 0)).size:
        fault = f"hazard has the label {_shown(given.index[lost[0]])}{and_more(lost.size - 1)}"
        within = f"the data, which runs from {_shown(index[0])} to {_shown(index[-1])}"
        if lost.size == len(rows) or not isinstance(index, pd.DatetimeIndex):
            raise InputError(f"{fault} that matches no row of {within}. Index it as the data is indexed.")
    found = np.ones(len(index))
    found[rows[is_exact]] = 0.0
    np.maximum.at(found, rows[rows >= 0], weights[rows >= 0])
    text = f"{fault} outside {within}. Such dates were left out." if lost.size else ""
    return found, [Notice("hazard", text)] * bool(text)


def check_room(name: Any, weights: Float[np.ndarray, "time"], min_length: int, min_segments: int) -> None:
    allowed, cut = np.flatnonzero(weights[: len(weights) - min_length + 1]), 0
    for found in range(min_segments - 1):
        if not (later := allowed[allowed >= cut + min_length]).size:
            raise InputError(
                f"hazard leaves series {name!r} room for {found} change points, and "
                f"min_segments={min_segments} needs {min_segments - 1}. Lower it, or give more times a "
                "weight above 0."
            )
        cut = later[0]


def _as_series(given: Any, index: pd.Index) -> pd.Series:
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if isinstance(given, pd.Series | Mapping):
        if not len(given):
            raise InputError("hazard is empty. Leave it out, or give it labels and weights.")
        return pd.Series(given)
    if isinstance(given, np.ndarray | list | tuple) and np.shape(given) == (len(index),):
        return pd.Series(given, index)
    raise InputError(
        "hazard must be a Series of weights on the data's index, or a list with one for each of its "
        f"{len(index):,} rows in order of time, and is a {type(given).__name__} of shape {np.shape(given)}."
    )


def _rows(
    labels: pd.Index, index: pd.Index, period: str | None
) -> tuple[Int[np.ndarray, "label"], np.ndarray]:
    """Each label's row, or −1, and whether it is that row's own."""
    if same_labels(labels, index):
        return np.arange(len(index)), np.ones(len(index), bool)
    if not isinstance(index, pd.DatetimeIndex):
        first = np.flatnonzero(~index.duplicated())
        rows = np.r_[first, -1][index[first].get_indexer(labels)]
        return rows, rows >= 0
    dates = as_dates(labels)
    if dates is None:
        return np.full(len(labels), -1), np.zeros(len(labels), bool)
    if dates.tz is not None and index.tz is not None and not is_daily(index):
        wanted, positions = (in_days(own.tz_convert("UTC")) for own in (dates, index))
    else:  # By the local clock, which goes back for an hour each year.
        dates = dates.tz_localize(None)
        dates = (
            dates.to_period(period).to_timestamp()
            if period
            else dates.normalize()
            if is_daily(index)
            else dates
        )
        wanted, positions = (
            in_days(dates),
            np.maximum.accumulate(in_days(index.tz_localize(None))),
        )
    rows = np.searchsorted(positions, wanted)
    rows = np.where((np.floor(positions[0]) <= wanted) & (wanted <= positions[-1]), rows, -1)
    return rows, (rows >= 0) & (positions[rows] == wanted)


def _shown(label: Any) -> str:
    return show_time(label) if isinstance(label, pd.Timestamp) else str(label)
