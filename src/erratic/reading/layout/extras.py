"""Columns of numbers that are no series: counters, ids, quality codes and the date over again."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from erratic.data import words
from erratic.data.suspicions.fills import is_code
from erratic.errors import InputError
from erratic.reading.cells import spread
from erratic.reading.layout.roles import Column, Layout
from erratic.reading.layout.tickers import is_id, numbered, varies_within
from erratic.reading.options import COLUMN, Findings, listing, quote
from erratic.reading.parsing.dates import read_stamps
from erratic.reading.parsing.kinds import is_whole
from erratic.reading.parsing.notations import FULL_DATES, YEAR, numeric_form
from erratic.reading.parsing.numbers import PLAIN

_TIME_PARTS = words.YEAR | words.QUARTER | words.MONTH | words.WEEK | words.DAY_OF_YEAR | words.MINUTE
_TIME_PARTS |= words.SECOND | {"hour", "weekday", "dayofweek", "dayofmonth"}
_DOUBTFUL_PARTS = words.DAY | words.HOUR | {"mo", "mm", "dy", "dd", "jd", "dow", "mn", "min", "ss", "sec"}
_MIN_ROWS = 5
_LONG_COUNT = 24


def leave_out_extras(layout: Layout) -> None:
    """Withdraw them from the values, but for the last column of values and one that the user asks for."""
    found: dict[str, list[str]] = {}
    for column in layout.at(layout.values[:200]) if len(layout.body) >= _MIN_ROWS else ():
        is_free = len(layout.values) > 1 and words.key(column.name) != words.key(layout.options.column or "")
        if is_free and (use := _use(column, layout)):
            layout.extras += layout.take([column.position])
            found.setdefault(use, []).append(quote(column.name))
    for use, names in found.items():
        layout.findings.note(f"left out {listing(names, most=50)} as {use}. To take one, pass {COLUMN}.")


def _use(column: Column, layout: Layout) -> str:
    if not column.sample:
        among_remarks = column.position > layout.values[0] and column.position - 1 in layout.labels
        is_blank = not any(layout.body.column(column.position).text.unique().to_pylist())
        return "empty" if among_remarks or (is_blank and not words.field_of(column.name)) else ""
    if len(column.sample) == 1 and layout.body.separator and column.position >= layout.body.width:
        return "a detail of one row"
    if column.is_whole() and _counts_records(column, layout):
        return "counting the rows"
    if _holds_quality_codes(column, layout):
        return "quality codes"
    if layout.dates and _repeats_the_date(column, layout):
        return "telling the time again"
    leads = column.position < min(layout.dates, default=0) or re.fullmatch(r"0\d+", column.sample[0])
    if not (leads or column.is_called(words.ID) or column.is_called(words.POSITION) or is_id(column, layout)):
        return ""
    varies = varies_within(numbered(layout, [column.position]), numbered(layout, layout.tickers))
    return "ids or positions" if not varies or is_id(column, layout) else ""


def _without_fills(column: Column) -> Column:
    values = [text for text in column.sample if not (re.fullmatch(PLAIN, text) and is_code(float(text)))]
    return replace(column, sample=values or ["0"])


def _holds_quality_codes(column: Column, layout: Layout) -> bool:
    """With no headings, such codes are known by following one measurement after another."""

    def are_codes(column: Column) -> bool:
        counts = Counter((column := _without_fills(column)).sample)
        in_range = column.is_whole() or all(re.fullmatch(r"[01]|0[.,]\d+|1[.,]0+", text) for text in counts)
        return in_range and (len(counts) <= 5 or 3 * max(counts.values()) > counts.total())

    def follows_a_value(position: int) -> bool:
        if not 0 < position < len(layout.columns):
            return False
        before, own = layout.at([position - 1, position])
        return _without_fills(own).is_whole(9) and are_codes(own) and not all(map(is_whole, before.sample))

    if column.keys:
        return column.is_called(words.QUALITY) and are_codes(column)
    return follows_a_value(column.position) and any(follows_a_value(column.position + n) for n in (-2, 2))


def _counts_records(column: Column, layout: Layout) -> bool:
    """Under a counter's heading it may skip and start again. Under any other it must be long and unbroken."""
    cells = layout.body.select(slice(1000)).column(column.position).text.to_pylist()
    steps = np.diff([int(cell) for cell in cells if cell.isdecimal() and len(cell) < 16])
    by_ones = max(np.sum(steps == 1), np.sum(steps == -1)) / (len(cells) - 1)
    if column.keys & words.COUNTER or column.name == "#":
        return bool(by_ones > 0.7)
    if by_ones < 1 or len(cells) < _LONG_COUNT or column.position != layout.values[0]:
        return False
    # Where all the columns rise in step, none stands out as a counter.
    samples = (other.sample for other in layout.at(layout.values[:20]))
    return any(sample != sorted(sample, key=lambda cell: (len(cell), cell)) for sample in samples)


def _repeats_the_date(column: Column, layout: Layout) -> bool:
    form = numeric_form(column.sample)
    if column.keys & _TIME_PARTS and (known := _without_fills(column)).is_whole():
        return known.is_whole(366) or numeric_form(known.sample) == "yyyy"
    if column.keys & _DOUBTFUL_PARTS and _without_fills(column).is_whole(366):
        return _keeps_time(column, layout)
    if layout.clock and column.is_compact_clock:
        return True
    if len(layout.clock) > 1 and column.position == layout.clock[-1] + 1:  # Perhaps the hour with a fraction.
        columns = [*layout.at(layout.clock[:2]), column]
        hour, minute, own = (pd.to_numeric(part.sample, "coerce") for part in columns)
        return len(own) == len(hour) == len(minute) and np.allclose(own, hour + minute / 60, atol=0.02)
    if form not in FULL_DATES and not _is_decimal_year(column, layout):
        return False
    if is_kept := layout.is_bare and not column.is_called(words.END):
        layout.findings.note(f"kept {quote(column.name)} as a series, though it looks like a date.")
    return not is_kept


def _keeps_time(column: Column, layout: Layout) -> bool:
    """HR, DD and Min head measurements too. A part of the date is one, though perhaps in another zone."""
    rows, clock = spread(len(layout.body), 1000), layout.joined(layout.clock, ":") if layout.clock else None
    try:
        cells = layout.date_cells(layout.dates[0])
        local, _ = read_stamps(cells, clock, layout.options, Findings(), layout.body.from_1904)
    except InputError:
        return True  # The file will be refused for its dates.
    values = pd.to_numeric(layout.body.cells(rows, column.position).text.to_pylist(), "coerce")
    times = pd.DatetimeIndex(local[rows])
    is_known = times.notna() & (values >= 0) & ~np.array([*map(is_code, values)])
    values, times = values[is_known], times[is_known]
    parts = [(times.month, 12), (times.day, 31), (times.day_of_year, 366), (times.day_of_week, 7)]
    parts += [(times.hour, 24), (times.hour, 12), (times.minute, 60), (times.second, 60)]
    parts += [((times.normalize() - times.normalize().min()).days, 10**6)]
    parts = [(part, cycle) for part, cycle in parts if values.max(initial=0) <= cycle]
    if len({*values}) < 2:
        return any((values == part).all() for part, _ in parts)
    return min(len({*(values - part) % cycle}) for part, cycle in parts) <= 1 + (len({*values}) > 4)


def _is_decimal_year(column: Column, layout: Layout) -> bool:
    if not all(re.fullmatch(rf"{YEAR}([.,]\d+)?", text) for text in column.sample):
        return False
    rows = layout.body.select(spread(len(layout.body), 50))
    years, dates = (rows.column(position).text.to_pylist() for position in (column.position, layout.dates[0]))
    # For a year, a price could stay at that year's number. It would not rise all the while.
    moves_on = len({year[:4] for year in years}) > 1 or sorted(set(years)) in (years, years[::-1])
    return moves_on and all(year[:4] in date for year, date in zip(years, dates, strict=True))
