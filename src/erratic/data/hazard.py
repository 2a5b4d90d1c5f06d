"""The user's prior odds of a change at each time, put on each series' own observations."""

from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

from erratic.basics.scaling import repeat_numbers
from erratic.data.clock import Clock
from erratic.data.columns import and_more
from erratic.data.matching import by_label, dates_among, labelled, on_one_clock, row_for_row
from erratic.data.panel import Panel
from erratic.data.timeline import is_daily, show_time
from erratic.errors import InputError, Notice

TICK, DAY = np.timedelta64(1, "us"), np.timedelta64(1, "D")
Stretches = tuple[Shaped[np.ndarray, "item"], Shaped[np.ndarray, "item"]]
"""Of time: where each starts, and where it has ended."""


def read_hazard(hazard: Any, panel: Panel) -> tuple[Float[np.ndarray, "row"], list[Notice]]:
    """A row takes the highest weight of those that reach it, and 1 if none does."""
    given, index = labelled("hazard", hazard, panel), panel.index
    if given.empty:
        raise InputError("hazard is empty. Leave it out, or give it labels and weights.")
    weights = pd.to_numeric(given.astype(object), errors="coerce").astype(float)
    if (bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))).size:
        raise InputError(
            f"hazard has the weight {given.iloc[bad[0]]} at {_shown(given.index[bad])}. Each must be a "
            "finite number, 0 or more: 1 leaves the odds as they are."
        )
    labels, is_whole = given.index, row_for_row(given.index, panel) is not None
    if not is_whole and (dates := dates_among(labels, panel)) is not None:
        found, is_lost = _by_time(weights.to_numpy(), labels, dates, panel)
    else:
        found, dates = np.nan_to_num(by_label("hazard", weights, panel, "max"), nan=1), None
        is_lost = ~(is_whole | labels.isin(panel.given.labels if panel.given else index))
    if not is_lost.any():
        return found, []
    fault = f"hazard has the label {_shown(labels[is_lost])}"
    within = f"the data, which runs from {_shown(index[:1])} to {_shown(index[-1:])}"
    if is_lost.all() or dates is None:
        raise InputError(f"{fault} that matches no row of {within}. Index it as the data is indexed.")
    return found, [Notice("hazard", f"{fault} outside {within}. Such dates were left out.")]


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


def _by_time(
    weights: Float[np.ndarray, "label"], labels: pd.Index, dates: pd.DatetimeIndex, panel: Panel
) -> tuple[Float[np.ndarray, "row"], np.ndarray]:
    """A weight reaches the rows whose time overlaps its own, or else the next. Also, which lie outside."""
    covered = _of_rows(panel)
    edges = dates.append(_ends(labels, dates, panel.index))
    edges, index = on_one_clock("hazard", edges, panel, by_day=covered is not None)
    start, end = np.split(edges.to_numpy("M8[us]"), 2)
    times = np.maximum.accumulate(index.to_numpy("M8[us]"))  # A local clock goes back for an hour each year.
    row_start, row_end = covered or (times, times + TICK)
    is_inside = (end > row_start[0].astype("M8[D]")) & (start < row_end[-1])
    first = row_end.searchsorted(start, "right").clip(max=len(index) - 1)
    counts = (row_start.searchsorted(end) - first).clip(min=0) * is_inside
    step, spacings = np.median(np.diff(np.unique(row_start))), np.diff(np.unique(start))
    if not spacings.size or np.median(spacings) >= step:  # Then a label stands for the step that holds it.
        counts = np.maximum(counts, is_inside & (row_end[first] - start <= step))
    label, is_between = np.repeat(np.arange(len(start)), counts), is_inside & (counts == 0)
    found = np.full(len(index), np.nan)
    np.fmax.at(found, first[label] + repeat_numbers(label), weights[label])
    found = np.nan_to_num(found, nan=1)
    is_between &= (weights != 1) | (found[first - 1] != 1)  # As in `on_observations`.
    np.maximum.at(found, first[is_between], weights[is_between])
    return found, ~is_inside


def _of_rows(panel: Panel) -> Stretches | None:
    """The period, months or day that each row stands for. None if a day has rows at several times."""
    local = panel.index.tz_localize(None)
    if panel.period:
        return local.to_numpy("M8[us]"), local.to_period(panel.period).end_time.to_numpy("M8[us]") + TICK
    if not (times := local.unique()).normalize().is_unique:
        return None
    months = Clock.of(times, np.arange(len(times))).months
    unit, step, back = "M8[D]", 1, 0
    if months is not None and not np.any(months % 1):
        unit, step = "M8[M]", int(np.diff(months).min())
        # A quarter or a year is stamped with its end, unless that is plainly its start.
        back = 0 if times.day.max() <= 15 and not np.any((months - 1) % step) else step - 1
    start = local.to_numpy().astype(unit) - back
    return start.astype("M8[us]"), (start + step).astype("M8[us]")


def _ends(labels: pd.Index, dates: pd.DatetimeIndex, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """A label is a period, a month such as "2021-02", a day or an instant."""
    if labels.inferred_type == "period":
        return pd.DatetimeIndex(labels.map(attrgetter("end_time"), na_action="ignore")).as_unit("us") + TICK
    local, days = dates.tz_localize(None), np.ones(len(dates), int)
    if labels.dtype.kind == "M":
        # Midnights that were picked from among hourly rows are those rows, unless they run from day to day.
        are_rows = local.isin(index.tz_localize(None)).all() and not local.isin(local + DAY).any()
        is_day = np.full(len(local), is_daily(dates) and (is_daily(index) or not are_rows))
    else:
        text = labels.astype(str)
        is_day = (local == local.normalize()) & (is_daily(dates) | ~text.str.contains(":"))
        days = np.where(text.str.fullmatch(r"\d{4}-\d\d|[A-Za-z]+\W+\d{4}"), local.days_in_month, days)
    ends = (local + days * DAY).tz_localize(dates.tz, np.ones(len(local), bool), "shift_forward")
    return ends.where(is_day, dates + TICK)


def _shown(labels: pd.Index) -> str:
    first = labels[0]
    return f"{show_time(first) if isinstance(first, pd.Timestamp) else first}{and_more(len(labels) - 1)}"
