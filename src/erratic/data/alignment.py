"""Putting rows in date order, and series on shared rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped

from erratic.data.columns import Name, and_more
from erratic.data.daily import restore_local_dates
from erratic.data.limits import check_size
from erratic.data.prices import moves_like_a_price, names_a_price
from erratic.data.table import GivenRows, Table
from erratic.data.timeline import in_utc, is_daily, place, rows_of, same_labels
from erratic.errors import InputError

READINGS_NOTE = "Some dates have several readings, which were taken as observations in their order."


def on_timeline(parts: list[Table]) -> Table:
    """The parts that `take_in` gave, as one table in time order."""
    return join([in_time_order(part) for part in parts])


def in_time_order(table: Table, *, holds_prices: bool = False) -> Table:
    """The same table, changed in place to have one row a date, or one for each of a date's readings."""
    if isinstance(table.index, pd.DatetimeIndex):
        _sort_and_merge_dates(table, holds_prices)
        restore_local_dates(table)
    if table.unix:
        table.index = table.index.tz_localize(None)
    return table


def are_readings(times: Shaped[np.ndarray, "row"], values: Float[np.ndarray, "row"], name: object) -> bool:
    """Whether different values of one time, in rows as they were given, are successive observations.

    A date has one price. And rows of one date that lie apart are rather several series, or two downloads.
    """
    are_together = 1 + np.count_nonzero(times[1:] != times[:-1]) == len(np.unique(times))
    return are_together and not (names_a_price(name) or moves_like_a_price(values[~np.isnan(values)]))


def in_order_of_time(times: Shaped[np.ndarray, "row"]) -> Int[np.ndarray, "row"]:
    """If the newest date comes first, so does the newest of each date's readings."""
    step = -1 if len(times) > 1 and times[0] > times[-1] and np.all(times[1:] <= times[:-1]) else 1
    return np.arange(len(times))[::step][np.argsort(times[::step], kind="stable")]


def _sort_and_merge_dates(table: Table, holds_prices: bool) -> None:
    """Sort the dated rows, and make one row of a repeated date unless it has several readings."""
    if table.index.is_monotonic_increasing and table.index.is_unique:
        return
    given, dated = in_utc(table.index), np.flatnonzero(table.index.notna())
    order = dated[in_order_of_time(given[dated])]
    merged, has_readings = [], False
    may_be_readings = not holds_prices and (table.follows_readings or table.index.nunique() > 1)
    for column in table.columns:
        if (undated := np.flatnonzero(np.isnat(given) & ~np.isnan(column.values))).size:
            column.refuse(
                f"has a value with no date in row {undated[0]}{and_more(undated.size - 1)}. "
                "Give it a date or drop the row."
            )
        _, values, conflicts = merge_repeats(given[order], column.values[order])
        merged.append(values)
        if conflicts and may_be_readings and are_readings(given[dated], column.values[dated], column.name):
            has_readings = True
        elif conflicts:
            values = column.values[rows := order[conflicts[0]]]
            column.refuse(
                f"has different values, {np.nanmin(values)} and {np.nanmax(values)}, for the duplicate date "
                f"{place(table.index, rows[0])}{and_more(len(conflicts) - 1)}. "
                "Keep one value for each date. Only readings that are no prices, and that follow each other "
                "in the rows, can share one."
            )
    for column, values in zip(table.columns, merged, strict=True):
        column.values = column.values[order] if has_readings else values
    is_kept, places = has_readings | ~table.index[order].duplicated(), np.full(len(given), -1)
    places[order] = np.cumsum(is_kept) - 1
    table.move_rows(table.index[order[is_kept]], places)
    table.notes += [READINGS_NOTE] * (has_readings and READINGS_NOTE.lower() not in " ".join(table.notes))


def merge_repeats(
    times: Shaped[np.ndarray, "row"], values: Float[np.ndarray, "row"]
) -> tuple[Shaped[np.ndarray, "time"], Float[np.ndarray, "time"], list[Int[np.ndarray, "repeat"]]]:
    """Merge the sorted rows of one time. Also returns the groups of rows whose values disagree."""
    if (is_new := times[1:].view(np.int64) != times[:-1].view(np.int64)).all():
        return times, values, []
    starts = np.flatnonzero(np.append(True, is_new))
    lowest, highest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    ends = np.append(starts[1:], len(times))
    return times[starts], lowest, [np.arange(starts[i], ends[i]) for i in np.flatnonzero(lowest < highest)]


def join(parts: list[Table]) -> Table:
    """Put tables of one column each on the union of their rows. They are left as they are."""
    if len(parts) == 1:
        return parts[0]
    indexes = {
        number: part.index
        for number, part in enumerate(parts)
        if not part.columns[0].fault or part.columns[0].is_boolean
    }
    table = Table(pd.RangeIndex(0), [replace(part.columns[0]) for part in parts])
    table.faults = list(dict.fromkeys(fault for part in parts for fault in part.faults))
    table.notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    indexes = {number: index for number, index in indexes.items() if len(index)}
    if len(periods := {parts[number].period for number in indexes}) == 1:
        table.period = periods.pop()
    try:
        indexes = _comparable(indexes, [column.name for column in table.columns])
    except InputError as error:
        table.faults.append(str(error))
        indexes = {number: pd.RangeIndex(len(index)) for number, index in indexes.items()}
    for number, index in enumerate(indexes.values()):
        table.index = table.index.union(index) if number and not same_labels(index, table.index) else index
        check_size(len(table.index), len(parts))
    for number, column in enumerate(table.columns):
        own, column.values = column.values, np.full(len(table.index), np.nan)
        if number in indexes:
            is_whole = same_labels(indexes[number], table.index)
            column.values[slice(None) if is_whole else rows_of(indexes[number], table.index)] = own
    orders = [part.given for number, part in enumerate(parts) if number in indexes and part.given]
    if orders and all(
        len(index) == len(table.index) and given.rows.equals(orders[0].rows)
        for index, given in zip(indexes.values(), orders, strict=True)
    ):
        table.given = orders[0]
    elif all(given.rows.equals(pd.RangeIndex(len(given.rows))) for given in orders):
        table.given = GivenRows(table.index, pd.RangeIndex(len(table.index)))
    return table


def _comparable(indexes: dict[int, pd.Index], names: list[Name]) -> dict[int, pd.Index]:
    """Indexes that can be merged: dates on one clock, rising numbers, or else row numbers."""
    dated = {number: index for number, index in indexes.items() if isinstance(index, pd.DatetimeIndex)}
    if not dated:
        first = next(iter(indexes.values()), pd.RangeIndex(0))
        if all(same_labels(index, first) for index in indexes.values()) or all(
            index.dtype.kind in ("m" if first.dtype.kind == "m" else "iuf")
            and index.is_monotonic_increasing
            and index.is_unique
            for index in indexes.values()
        ):
            return indexes
        return {number: pd.RangeIndex(len(index)) for number, index in indexes.items()}
    if undated := [names[number] for number in indexes if number not in dated]:
        raise InputError(
            f"Series {undated[0]!r}{and_more(len(undated) - 1)} has no dates, but others have. "
            "Give dates to all the series or to none."
        )
    if len({index.unit for index in dated.values()}) > 1:
        sizes = {number: index.nunique() for number, index in dated.items()}
        # pandas would join them in the finest unit, and nanoseconds reach only from 1677 to 2262.
        if any(index[0].year <= 1677 or index[-1].year >= 2262 for index in dated.values()):
            indexes = dated = {number: index.as_unit("us") for number, index in dated.items()}
        if merged := [names[number] for number, index in dated.items() if index.nunique() < sizes[number]]:
            raise InputError(
                f"Series {merged[0]!r} has times under a microsecond apart, which cannot share an index with "
                "dates outside 1678 to 2261. Fit it on its own."
            )
    if len({str(index.tz) for index in dated.values()}) == 1:
        return indexes
    daily = {number: index.tz_localize(None) for number, index in dated.items() if is_daily(index)}
    if daily:
        # Beside bars that are stamped with their date, those stamped with the close need only theirs.
        days = {number: index.tz_localize(None).normalize() for number, index in dated.items()}
        if all(index.is_unique for index in days.values()):
            return days
    if naive := [
        names[number] for number, index in dated.items() if index.tz is None and number not in daily
    ]:
        raise InputError(
            f"Series {naive[0]!r}{and_more(len(naive) - 1)} has times with no time zone, but others have "
            'one. Set its own, as in series.tz_localize("America/New_York").'
        )
    return {
        number: daily[number].tz_localize("UTC") if number in daily else index.tz_convert("UTC")
        for number, index in dated.items()
    }
