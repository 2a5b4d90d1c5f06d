"""Long tables: the columns that say which series a row belongs to."""

import unicodedata
from collections.abc import Callable, Iterable
from functools import cache, reduce

import numpy as np
import pandas as pd
from jaxtyping import Int

from erratic.data import words
from erratic.reading.cells import distinct, matches
from erratic.reading.layout.roles import Column, Layout
from erratic.reading.options import listing, quote, setting

_RANKED = words.TICKER + words.NAME
# A column under one of these names a lone series; "Series" or "Market" would give EQ or US.
_NAMING = (*words.TICKER, "name", "key", "indexname")


def find_tickers(layout: Layout) -> list[int]:
    """The columns that name the series, if the table has any."""
    first = _first_ticker(layout)
    if len(layout.dates) != 1:
        return first
    ids = [c for c in layout.at(layout.values[:200]) if len(layout.values) > 1 and is_id(c, layout)]
    free = sorted([*layout.at(layout.labels), *ids], key=lambda c: (c.is_remark, _rank(c)))
    free = [column for column in free if column.position not in first and not column.keys & words.ANY_TIME]
    series = numbered(layout, first) if free else np.arange(0)
    codes = {column: numbered(layout, [column.position]) for column in free}
    codes = {c: own for c, own in codes.items() if own.max() < len(own) / 2 and varies_within(own, series)}
    if not codes:
        return first
    kept = first if series.any() else []  # One name for all tells no series apart.
    told = paired(number_times(layout), series)
    repeats = len(told) - 1 - told.max()
    # Rows that repeat a date and agree are one observation, and a remark on a few that differ is no name.
    is_stacked = repeats > 1 and varies_within(numbered(layout, layout.values[-20:]), told)
    usable = {c: own for c, own in codes.items() if repeats > len(told) / 5 or not c.is_remark}
    more = telling_apart(told, usable) if is_stacked else []
    series = reduce(paired, map(codes.__getitem__, more), series)
    more += _end_to_end(layout, first, series, {c: own for c, own in codes.items() if c not in more})
    found = sorted([*(kept if more else first), *(column.position for column in more)])
    if more:
        named = listing(quote(column.name) for column in layout.at(found))
        layout.findings.note(f"named the series by {named}. To change that, pass ticker= (--ticker).")
    return found


def is_id(column: Column, layout: Layout) -> bool:
    """Whether a few whole numbers come in blocks or in turn, under a heading such as site_no."""
    if not (column.is_whole() and (column.is_called(words.ID) or column.keys & {"index", "gpu"})):
        return False
    codes = numbered(layout, [column.position])
    is_ordered = in_blocks_or_turns if column.is_called(words.ID) else _in_turns
    return bool(10 * codes.max() < len(codes)) and is_ordered(codes)


def telling_apart(told: Int[np.ndarray, " row"], codes: dict[Column, np.ndarray]) -> list[Column]:
    """The columns needed to give each row a number of its own, the earlier ones if there is a choice."""

    def repeats(columns: Iterable[Column]) -> int:
        return len(told) - 1 - reduce(paired, map(codes.__getitem__, columns), told).max()

    needed, left = list(codes), repeats(codes)
    for column in reversed(codes):
        if repeats(rest := [other for other in needed if other is not column]) <= left:
            needed = rest
    return needed if left <= repeats([]) / 20 else []  # The few that are left are faults.


def _end_to_end(
    layout: Layout, first: list[int], series: np.ndarray, codes: dict[Column, np.ndarray]
) -> list[Column]:
    """The labels that change once and for all within a series, as from one site's rows to another's.

    So does a firm's name or its rating, so there must be a sign that the label tells what was measured.
    """
    if any(_rank(column) < len(words.TICKER) for column in layout.at(first)):
        return []
    is_tidy = any(column.keys & {"value", "obsvalue"} for column in layout.at(layout.values))
    found: list[Column] = []
    for column, own in codes.items():
        finer = paired(series, own)
        in_blocks = np.count_nonzero(np.diff(finer[np.argsort(series, kind="stable")])) == finer.max()
        take_turns = (column.is_whole() or column.is_called(words.ID)) and _in_turns(own)  # Polled devices.
        if finer.max() == series.max() or not (in_blocks or take_turns) or column.is_remark:
            continue
        are_names = is_tidy and min(map(len, column.sample), default=0) > 1 and np.bincount(finer).min() > 2
        if are_names or take_turns or column.is_called(words.SOURCE):
            found, series = [*found, column], finer
        elif first:
            remedy = setting("ticker", *(c.name for c in [*layout.at(first), *found, column]))
            change = f"{quote(column.name)} changes within a series"
            layout.findings.note(f"{change}. To part it there, pass {remedy}.")
    return found


def numbered(layout: Layout, positions: list[int]) -> Int[np.ndarray, " row"]:
    """Number the distinct rows of these columns, as they appear."""
    return distinct(layout.joined(positions).text)[1] if positions else np.zeros(len(layout.body), int)


def varies_within(codes: Int[np.ndarray, " row"], groups: Int[np.ndarray, " row"]) -> bool:
    """Whether any group of rows has several codes."""
    one_each = np.zeros(groups.max() + 1, codes.dtype)
    one_each[groups] = codes
    return bool((one_each[groups] != codes).any())


def _first_ticker(layout: Layout) -> list[int]:
    """The column that does most to name the series."""
    length, values = len(layout.body), layout.at(layout.values)
    coded = [c for c in values[:200] if len(values) > 1 and (_rank(c) < len(_RANKED) or c.is_whole())]
    if len(layout.dates) > 1 or not (layout.labels or coded):
        return []
    times = cache(lambda: number_times(layout))
    lone: list[int] = []

    def stacked() -> bool:
        return bool(times().max() + 1 < 0.8 * length)

    candidates = layout.at(layout.labels) + [c for c in coded[:20] if _is_code(c, layout, stacked)]
    # An empty code beside a name, as a region has among countries, gives way to the name.
    for column in sorted(candidates, key=lambda c: (len(candidates) > 1 and _has_gaps(c, layout), _rank(c))):
        if _rank(column) < len(words.TICKER) and len(set(column.sample)) > 1 and not lone:
            return [column.position]
        names, codes = distinct(layout.body.column(column.position).text)
        few = len(names) <= length / 2
        if len(names) == 1:
            lone = lone or ([] if column.keys.isdisjoint(_NAMING) else [column.position])
            continue
        if _rank(column) < len(words.TICKER):
            splits = not lone or stacked()
        elif _rank(column) < len(_RANKED):
            splits = (few and not lone) or (stacked() and (len(names) < length or not times().any()))
        elif layout.dates or stacked():
            # Under an unknown heading, a column must explain many repeated dates; a few are faults.
            repeats, left = (length - 1 - told.max() for told in (times(), paired(times(), codes)))
            splits = few and repeats >= 2 and left <= (repeats / 2 if stacked() else 0)
            splits = (splits and (stacked() or not column.is_remark)) or (not left and not times().any())
        else:
            splits = few and (len(values) == 1 or in_blocks_or_turns(codes))
        if splits:
            return [column.position]
    return lone


def in_blocks_or_turns(codes: Int[np.ndarray, " row"]) -> bool:
    """Whether names, numbered as they appear, are ordered as the tickers of a long table are."""
    return bool((np.diff(codes) >= 0).all()) or _in_turns(codes)


def _in_turns(codes: Int[np.ndarray, " row"]) -> bool:
    return bool((codes == np.arange(len(codes)) % (codes.max() + 1)).all())


def _rank(column: Column) -> int:
    return min((_RANKED.index(key) for key in column.keys if key in _RANKED), default=len(_RANKED))


def _has_gaps(column: Column, layout: Layout) -> bool:
    return "" in layout.body.column(column.position).text.unique().to_pylist()


def _is_code(column: Column, layout: Layout, stacked: Callable[[], bool]) -> bool:
    """A column of whole numbers, or of NA, is a series unless something says otherwise."""
    named = _rank(column) < len(words.TICKER)
    of_one_length = len({len(text) for text in column.sample}) == 1 and len(column.sample[0]) >= 4
    beside_counter = layout.counters and not layout.dates and column.keys.isdisjoint(words.ANY_TIME)
    rising = beside_counter and column.is_whole() and column.sample == sorted(column.sample, key=float)
    could_be_id = _rank(column) < len(_RANKED) or of_one_length or rising or not layout.header.rows
    if not (named or (could_be_id and stacked())):
        return False
    names = layout.body.column(column.position).text.unique()
    few = len(names) <= max(len(layout.body) / 2, 1) or (named and stacked())
    like_codes = matches(names, r"'?[0-9A-Z]+(?:\.[A-Z]+)?")
    return few and bool(like_codes.mean() > 0.5 if named else like_codes.all())


def paired(left: np.ndarray, right: np.ndarray) -> Int[np.ndarray, " row"]:
    """Number the distinct pairs."""
    pairs = left.astype(np.int64) * (int(right.max()) + 1) + right
    order = np.argsort(pairs, kind="stable")
    pairs[order] = np.cumsum(np.diff(pairs[order], prepend=pairs[order[0]]) != 0)
    return pairs


def number_times(layout: Layout) -> Int[np.ndarray, " row"]:
    """Number the distinct times of the rows."""
    if not (layout.dates or layout.counters):
        return np.arange(len(layout.body))
    counters = [c.position for c in layout.at(layout.counters) if c.keys & words.ANY_TIME] or layout.counters
    cells = layout.date_cells(layout.dates[0]) if layout.dates else layout.joined(counters)
    days = distinct(cells.text)[1]
    return paired(days, numbered(layout, layout.clock)) if layout.clock else days


def rows_by_ticker(layout: Layout) -> dict[str, Int[np.ndarray, " row"]]:
    """Each ticker's rows. Refuses AAPL beside aapl if they never share a date: one series spelled twice."""
    cells = layout.joined(layout.tickers)
    written, codes = distinct(cells.text)
    # A leading apostrophe is how some exports keep a numeric code as text.
    composed = [unicodedata.normalize("NFC", name.lstrip("'").strip()) for name in written.to_pylist()]
    merged, names = pd.factorize(np.array(composed, object))
    codes = merged.astype(np.min_scalar_type(len(names)))[codes]  # NumPy sorts small types by counting.
    order = np.argsort(codes, kind="stable")
    firsts = codes.searchsorted(np.arange(1, len(names), dtype=codes.dtype), sorter=order)
    rows = dict(zip(names, np.split(order, firsts), strict=True))
    if "" in rows:
        fault = f"rows have no ticker: {layout.body.cite(rows.pop(''))}. Fill it in"
        layout.findings.file_faults.append(f"{fault}, or name another column with ticker= (--ticker).")
    alike: dict[str, list[str]] = {}
    for name in rows if layout.dates else ():
        alike.setdefault(" ".join(words.fold(name).strip(".*").split()), []).append(name)
    suspects = [names for names in alike.values() if len(names) > 1]
    times = number_times(layout) if suspects else codes
    for names in suspects:
        own = [set(times[rows[name]].tolist()) for name in names]
        for name in names if len(set().union(*own)) == sum(map(len, own)) else ():
            cited = cells.cite([rows[name][0] for name in names])
            layout.findings.refuse_series(name, f"is spelled in several ways: {cited}. Use one spelling.")
    return rows
