"""One file's sheet to its series."""

from collections import Counter

import numpy as np
import pyarrow as pa

from erratic.data import limits
from erratic.errors import InputError
from erratic.reading import words
from erratic.reading.cells import Sheet
from erratic.reading.layout.bars import Chooser, Picks
from erratic.reading.layout.header import read_headings
from erratic.reading.layout.plan import find_layout
from erratic.reading.layout.roles import Layout
from erratic.reading.layout.tickers import rows_by_ticker
from erratic.reading.options import Findings, Options, listing, quote
from erratic.reading.ordering import Series, put_in_order
from erratic.reading.values import ValueReader

_Located = tuple[Layout, ValueReader, list[Series]]


def read_series(sheet: Sheet, stem: str, options: Options, findings: Findings) -> list[Series]:
    """The sound series of one table. The faults of the others go to `findings`."""
    layout, reader, series = _locate(sheet, stem, options, findings)
    limits.check_size(max((len(one.rows) for one in series), default=0), len(series))
    reader.fill(series)
    pa.default_memory_pool().release_unused()
    by_date: dict[int, list[Series]] = {}
    for one in series if layout.dates else ():
        by_date.setdefault(layout.date_of(one.column), []).append(one)
    for date, group in by_date.items():
        put_in_order(layout, date, group)
    if not layout.dates:
        counts = options.date is None and any(layout.columns[c].keys & words.DATE for c in layout.counters)
        hint = " If its numbers count days or months, pass date_format= (--date-format)." if counts else ""
        findings.note(f"has no dates, so the rows are taken in the file's order.{hint}")
    return [one for one in series if one.name not in findings.series_faults]


def refuse_oversized(top: Sheet, unread: int, options: Options) -> None:
    """Refuse a table whose first rows, with a count of the others, show that it is past a limit."""
    try:
        layout, _, series = _locate(top, "", options, Findings())
    except InputError:
        return  # The whole file will show the fault, if it is one.
    # The first rows of a long table may all be of one ticker, which then passes for a value or a remark.
    has_constant = top.width > 2 and any(len(set(column.sample)) == 1 for column in layout.columns)
    may_be_long = layout.tickers or (top.width < 100 and (layout.labels or has_constant))
    if layout.body.unit == "column":
        limits.check_size(len(layout.body), len(series) + unread)
    elif not may_be_long:
        limits.check_size(len(layout.body) + unread, len(series))


def _locate(sheet: Sheet, stem: str, options: Options, findings: Findings) -> _Located:
    layout, titles = find_layout(sheet, stem, options, findings)
    headings = read_headings(layout.header, layout.values, layout.dates)
    reader = ValueReader(layout, headings, titles)
    chooser = Chooser(headings, layout.options.column, reader.peek, findings)
    try:
        picks = chooser.choose(long=bool(layout.tickers))
    except InputError as error:
        if not layout.tickers or options.ticker:
            raise
        guess = quote(layout.columns[layout.tickers[0]].name)
        raise InputError(f"{error} If {guess} names no series, pass ticker=False (--ticker none).") from None
    if layout.tickers:
        rows = rows_by_ticker(layout)
        return layout, reader, [Series(name, "ticker", min(picks), rows[name]) for name in rows]
    if layout.labels and None not in picks.values() and layout.options.column is None:
        labels = (quote(layout.columns[position].name) for position in layout.labels)
        findings.note(f"left out columns that hold text and no numbers: {listing(labels)}.")
    return layout, reader, _by_column(layout, picks, stem)


def _by_column(layout: Layout, picks: Picks, stem: str) -> list[Series]:
    every_row, instrument, series = np.arange(len(layout.body), dtype=np.int32), layout.header.instrument, []
    for column, name in picks.items():
        own = (instrument or stem) if name is None else name or f"{stem} {column + 1}"
        named_by = "heading" if name else "ticker" if instrument and name is None else "file"
        series.append(Series(own, named_by, column, every_row))
    for name in (name for name, count in Counter(one.name for one in series).items() if count > 1):
        columns = listing(str(one.column + 1) for one in series if one.name == name)
        fault = f"is a duplicate name, in columns {columns}. Give each its own name."
        layout.findings.refuse_series(name, fault)
    return series
