"""Joining new rows to known ones. What is known stays as it is, and each series only grows at its end."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import bdtrc

from erratic.data.alignment import on_timeline
from erratic.data.columns import Name, and_more, first_few, places
from erratic.data.halts import later_halts
from erratic.data.intake import computed, take_in
from erratic.data.suspicions import fills
from erratic.data.timeline import is_daily, place
from erratic.errors import DataWarning, InputError, warn_the_caller

ROUNDING = 1e-9
"""Of a value and of its series' range. A trip through a text file moves it by less."""
BY_CHANCE, MOST_COMPARED = 1e-4, 100


class Known(NamedTuple):
    index: pd.Index
    values: Float[np.ndarray, "row series"]
    names: Sequence[Name]
    skipped: Sequence[Name]
    """Their rows are passed over."""
    notes: Sequence[str]
    period: str | None = None
    left_out_to: Mapping[int, int] = {}
    """By a series' number, the row up to which the first fit left values out, as in a halt."""
    keeps_halts: bool = False


def joined(known: Known, rows: Any) -> tuple[pd.Index, Float[np.ndarray, "row series"]]:
    labels, given = _table(known, computed(rows))
    labels = _on_the_clock_of(known, labels, given, rows)
    # More readings of the last date follow its known ones, unless they start by telling those again.
    is_last = known.index == known.index[-1]
    follows = not known.index.is_unique and not np.any(given[:1] == known.values[is_last][:1])
    num_passed = is_last.sum() * (follows and known.index[-1] in labels[:1])
    index, new_rows, order = _union(known.index, labels, num_passed)
    values, offered = np.full((2, len(index), given.shape[1]), np.nan)
    values[: len(known.index)], offered[new_rows] = known.values, given
    index, values, offered = index[order], values[order], offered[order]
    for number, row in known.left_out_to.items():
        settled = slice(np.argmax(order == row) + 1)
        offered[settled, number][np.isnan(values[settled, number])] = np.nan
    columns, halts = zip(known.names, values.T, offered.T, strict=True), list[str]()
    if faults := [x for column in columns if (x := _add(*column, index, known, halts))]:
        raise InputError("\n".join(faults[:5]) + and_more(len(faults) - 5))
    if halts:
        warn_the_caller("\n".join(halts[:5]) + and_more(len(halts) - 5), DataWarning)
    is_kept = (order < len(known.index)) | ~np.isnan(values).all(axis=1)
    is_kept[np.argmax(order == len(known.index) - 1) :] = True
    return (index, values) if is_kept.all() else (index[is_kept], values[is_kept])


def _table(known: Known, rows: Any) -> tuple[pd.Index, Float[np.ndarray, "row series"]]:
    """With a column for each of the known series."""
    names, numbers = known.names, {str(name): n for n, name in enumerate(known.names)}
    named = {*numbers, *map(str, known.skipped)}
    if isinstance(rows, pd.Series) and len(rows) and str(rows.name) not in named and _is_a_row(rows, named):
        rows = rows.to_frame().T.infer_objects()
    elif isinstance(rows, pd.Series) and rows.name is None and len(names) == 1:
        rows = rows.rename(names[0])
    elif not (_is_labelled(rows) or isinstance(rows, dict | str)) and np.size(rows) and np.ndim(rows) < 2:
        rows = np.reshape(rows, (-1, 1) if len(named) == 1 else (1, -1))
    table = on_timeline([replace(x, follows_readings=not known.index.is_unique) for x in take_in(rows)])
    if not (_is_labelled(rows) or isinstance(rows, dict)) and len(table.columns) == len(names):
        for column, name in zip(table.columns, names, strict=True):
            column.name = name
    elif not (_is_labelled(rows) or isinstance(rows, dict)) and len(table.columns) != len(named):
        raise InputError(
            f"The rows have {len(table.columns)} columns with no names, and the fit has {len(names)} series. "
            "Give a column for each, or a DataFrame with the series' names."
        )
    columns = [x for x in table.columns if str(x.name) in numbers]
    faults = table.faults + [x.fault for x in columns if x.fault and not x.is_boolean]
    if unknown := [x.name for x in table.columns if str(x.name) not in named]:
        faults.append(
            f"The fit has no series {first_few(unknown)}; it has {first_few([*names])}. Drop or rename that "
            "column, or fit all the data afresh to take it in."
        )
    if faults:
        raise InputError("\n".join(faults))
    given = np.full((len(table.index), len(names)), np.nan)
    for column in columns:
        given[:, numbers[str(column.name)]] = column.values
    return table.index, given


def _is_labelled(rows: Any) -> bool:
    return isinstance(rows, pd.Series | pd.DataFrame) or hasattr(rows, "to_pandas")


def _is_a_row(series: pd.Series, names: set[str]) -> bool:
    """As `frame.iloc[-1]` gives it."""
    return len(series) <= len(names) and set(map(str, series.index)) <= names and series.name is not None


def _on_the_clock_of(
    old: Known, labels: pd.Index, given: Float[np.ndarray, "row series"], rows: Any
) -> pd.Index:
    known = old.index
    if not len(labels):
        return known[:0]
    is_dated, has_dates = (isinstance(index, pd.DatetimeIndex) for index in (known, labels))
    if is_dated and has_dates:
        return _in_the_zone_of(known, labels, old.period)
    if known.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels))) and np.all(np.diff(known) == 1):
        # Rows that are numbered from 0 follow on, unless they tell the known ones again.
        return labels + known[0] + _first_place(old.values, given, _is_labelled(rows))
    if is_dated != has_dates or (known.dtype.kind in "iuf") != (labels.dtype.kind in "iuf"):
        raise InputError(
            f"The new rows start with the label {labels[0]}, and the fit's end with {known[-1]}. Label them "
            "alike: give the rows an index that carries on the fit's."
        )
    return labels


def _first_place(
    known: Float[np.ndarray, "row series"], given: Float[np.ndarray, "new series"], is_labelled: bool
) -> int:
    """Of rows with no numbers of their own: the end, unless they match known ones beyond chance."""
    if _retells_the_start(known, given, is_labelled):
        return 0
    return _start_of_overlap(known, given) if is_labelled else len(known)


def _retells_the_start(
    known: Float[np.ndarray, "row series"], given: Float[np.ndarray, "new series"], is_labelled: bool
) -> bool:
    """Some values may differ, and are then refused as revised."""
    size = min(len(known), len(given))
    same = (given[:size] == known[:size])[~np.isnan(given[:size])]
    is_whole = size == len(known) and 2 * same.sum() > same.size
    if not (same.any() and (is_labelled or is_whole)):
        return False
    if is_whole and same.all():
        return True
    return bool(bdtrc(same.sum() - 1, same.size, _tie_chance(known, given)) < BY_CHANCE)


def _start_of_overlap(known: Float[np.ndarray, "row series"], given: Float[np.ndarray, "new series"]) -> int:
    """The first known row from which the given ones repeat those, or else the end."""
    starts = np.arange(len(known))
    for step, row in enumerate(given[:MOST_COMPARED]):
        beside = known[np.minimum(starts + step, len(known) - 1)]
        starts = starts[(starts + step >= len(known)) | ~(np.abs(beside - row) > 0).any(axis=1)]
    if not starts.size:
        return len(known)
    start, chance = int(starts[0]), max(_tie_chance(known, given), len(known) ** -2)
    num_same = np.sum(known[start : start + len(given)] == given[: len(known) - start])
    num_places = 1 if start + len(given) >= len(known) else len(known)
    return start if num_places * chance**num_same < BY_CHANCE else len(known)


def _tie_chance(*tables: Float[np.ndarray, "row series"]) -> float:
    """That two values of a series are equal, in the table where that is likeliest."""

    def of_one(values: Float[np.ndarray, "row"]) -> float:
        counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
        return float(counts @ (counts - 1) / max(counts.sum(), 1) ** 2)

    return max(float(np.mean([*map(of_one, table.T)])) for table in tables)


def _in_the_zone_of(known: pd.DatetimeIndex, dates: pd.DatetimeIndex, period: str | None) -> pd.DatetimeIndex:
    moved = dates.tz_convert(known.tz) if dates.tz else dates
    if (known.tz is None) != (dates.tz is None) or (moved.tz_localize(None) != dates.tz_localize(None)).any():
        remedy = f"tz_{'convert' if dates.tz and known.tz else 'localize'}({known.tz and str(known.tz)!r})"
        raise InputError(
            f"The new rows have the time zone {dates.tz}, and the fit has {known.tz}. Put them on its clock, "
            f"as with rows.{remedy}."
        )
    if period:
        return moved.to_period(period).to_timestamp()
    if is_daily(known) and not is_daily(moved):
        raise InputError(
            f"The new rows have times of day, such as {moved[-1]}, and the fit has only dates. If they are "
            "daily values, label them with rows.index.normalize()."
        )
    return moved


def _union(
    known: pd.Index, labels: pd.Index, num_passed: int
) -> tuple[pd.Index, Int[np.ndarray, "new"], Int[np.ndarray, "row"]]:
    """The known labels and then the others, the place of each new row there, and the order of time."""
    both = known.append(labels.rename(known.name))
    codes = pd.factorize(both, use_na_sentinel=False)[0]
    # Several readings of one time are told apart by their order.
    repeats = [pd.Series(part).groupby(part).cumcount() for part in np.split(codes, [len(known)])]
    repeats[1] += num_passed * (codes[len(known) :] == codes[len(known) - 1])
    rows = pd.factorize(codes * len(both) + np.concatenate(repeats))[0]
    index = both[np.unique(rows, return_index=True)[1]]
    is_in_time = known.dtype.kind in "iufmM" and known.is_monotonic_increasing
    return index, rows[len(known) :], index.argsort(kind="stable") if is_in_time else np.arange(len(index))


def _add(
    name: Name,
    values: Float[np.ndarray, "row"],
    offered: Float[np.ndarray, "row"],
    index: pd.Index,
    known: Known,
    halts: list[str],
) -> str:
    """Write what is new into `values`, or else say what is wrong. A halt is told of in `halts`."""
    is_known = ~np.isnan(values)
    low, high = values[is_known].min(), values[is_known].max()
    slack = ROUNDING * (np.abs(values) + (high / 2 - low / 2))
    if (revised := np.flatnonzero(np.abs(offered / 2 - values / 2) > slack)).size:
        row = revised[0]
        return (
            f"Series {name!r} has a revised value at {place(index, row)}{and_more(revised.size - 1)}: "
            f"{offered[row]:.10g}, where the fit has {values[row]:.10g}. Give only the new rows, labelled "
            "to follow the fit's. To use the revision, fit all the data afresh."
        )
    new, last = np.flatnonzero(~np.isnan(offered) & ~is_known), np.flatnonzero(is_known)[-1]
    values[new] = offered[new]
    for row in new[(values[new] < low) | (values[new] > high)]:
        before = np.r_[values[:row][~np.isnan(values[:row])], values[row]]
        if len(before) - 1 in fills.codes(before) and fills.KEPT_NOTE not in known.notes:
            values[row] = np.nan
    if new.size and not known.keeps_halts:
        rows = np.flatnonzero(~np.isnan(values))
        halted = rows[later_halts(values[rows], int(rows.searchsorted(new[0]))) & ~is_known[rows]]
        if (latest := halted[halted > last]).size:
            halts.append(
                f"Series {name!r} goes on repeating the value {values[latest[0]]:g} at "
                f"{places(index, latest)}, as in a trading halt or forward filling. Those rows were left out."
            )
        values[halted] = np.nan
    if (early := new[(new < last) & ~np.isnan(values[new])]).size:
        return (
            f"Series {name!r} has a new value at {place(index, early[0])}{and_more(early.size - 1)}, "
            f"earlier than its last, at {place(index, last)}. Drop that row, or fit all the data afresh."
        )
    return ""
