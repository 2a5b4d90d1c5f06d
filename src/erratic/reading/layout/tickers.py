"""Long tables: the columns that say which series a row belongs to."""

import unicodedata
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from jaxtyping import Int

from erratic.reading import words
from erratic.reading.cells import distinct, matches
from erratic.reading.layout.roles import Column, Layout

_RANKED = words.TICKER + words.NAME
# A column under one of these names a lone series; "Series" or "Market" would give EQ or US.
_NAMING = (*words.TICKER, "name", "key", "indexname")


def find_tickers(layout: Layout) -> list[int]:
    """The column of tickers, if the table has one."""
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
            splits = (few and not lone) or stacked()
        elif layout.dates or stacked():
            # Under an unknown heading, a column must explain many repeated dates; a few are faults.
            repeats, left = (length - 1 - told.max() for told in (times(), paired(times(), codes)))
            splits = few and repeats >= 2 and left <= (repeats / 2 if stacked() else 0)
        else:
            splits = few and (len(values) == 1 or in_blocks_or_turns(codes))
        if splits:
            return [column.position]
    return lone


def in_blocks_or_turns(codes: Int[np.ndarray, " row"]) -> bool:
    """Whether names, numbered as they appear, are ordered as the tickers of a long table are."""
    return bool((np.diff(codes) >= 0).all() or (codes == np.arange(len(codes)) % (codes.max() + 1)).all())


def _rank(column: Column) -> int:
    return min((_RANKED.index(key) for key in column.keys if key in _RANKED), default=len(_RANKED))


def _has_gaps(column: Column, layout: Layout) -> bool:
    return (
        _rank(column) < len(_RANKED) and "" in layout.body.column(column.position).text.unique().to_pylist()
    )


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
    return paired(days, distinct(layout.joined(layout.clock).text)[1]) if layout.clock else days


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
        advice = "Fill it in, or name another column with ticker= (--ticker)"
        layout.findings.file_faults.append(
            f"rows have no ticker: {layout.body.cite(rows.pop(''))}. {advice}."
        )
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
