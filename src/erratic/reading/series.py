"""One file to its series."""

from collections import Counter
from contextlib import suppress
from copy import deepcopy
from itertools import groupby
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa

from erratic.data import limits
from erratic.data.prices import names_a_price
from erratic.errors import InputError
from erratic.reading.bulk import WIDEST, NotPlain, read_bulk
from erratic.reading.cells import Sheet
from erratic.reading.formats.sources import opened, read_sheets, stem
from erratic.reading.formats.width import check_width
from erratic.reading.layout.bars import Chooser, Picks
from erratic.reading.layout.header import read_headings
from erratic.reading.layout.plan import find_layout
from erratic.reading.layout.repeats import hint_without_dates
from erratic.reading.layout.roles import Layout
from erratic.reading.layout.tickers import number_times, numbered, rows_by_ticker
from erratic.reading.options import Findings, Options, listing, quote
from erratic.reading.ordering import Series, put_in_order
from erratic.reading.values import ValueReader

_Plan = tuple[ValueReader, Picks]


def read_series(path: Path, options: Options, findings: Findings) -> list[Series]:
    """The sound series of one file. The faults of the others go to `findings`."""
    with opened(path) as stream:
        for sheet in read_sheets(stream, options, findings):
            check_width(sheet, options)
            if sheet.unread and (series := _from_top(sheet, stream, stem(path), options, findings)):
                return series
    return _series(*_plan(sheet, stem(path), options, findings), stem(path))


def _from_top(top: Sheet, stream: IO[bytes], name: str, options: Options, findings: Findings) -> list[Series]:
    """Refuse a table that is past a limit, or read it in bulk. Any fault is left for its text to show."""
    within = limits.within(len(top) + top.unread, top.width)
    if within and top.width > WIDEST:
        return []
    try:
        reader, picks = _plan(top, name, options, trial := deepcopy(findings))
    except InputError:
        return []
    layout = reader.layout
    # The first rows of a long table may all be of one ticker, which then passes for a value or a remark.
    has_constant = top.width > 2 and any(len(set(column.sample)) == 1 for column in layout.columns)
    may_be_long = layout.tickers or (top.width < 100 and (layout.labels or has_constant))
    if not within and layout.body.unit == "column":
        limits.check_size(len(layout.body), len(picks) + top.unread)
    elif not (within or may_be_long):
        limits.check_size(len(layout.body) + top.unread, len(picks))
    with suppress(NotPlain, InputError, pa.ArrowInvalid):
        layout.body = read_bulk(stream, layout, picks, reader.mark)
        series = _series(reader, picks, name)
        if not (trial.file_faults or trial.series_faults):
            findings.notes = trial.notes
            return series
    return []


def _plan(sheet: Sheet, name: str, options: Options, findings: Findings) -> _Plan:
    layout = find_layout(sheet, name, options, findings)
    headings = read_headings(layout.header, layout.values, layout.dates)
    reader = ValueReader(layout)
    chooser = Chooser(headings, layout.options.column, reader.peek, findings)
    try:
        picks = chooser.choose(long=bool(layout.tickers))
    except InputError as error:
        if not layout.tickers or options.ticker or not has_one_row_a_date(layout):
            raise
        if numbered(layout, layout.tickers).any():
            guess = quote(layout.columns[layout.tickers[0]].name)
            raise InputError(
                f"{error} If {guess} names no series, pass ticker=False (--ticker none)."
            ) from None
        layout.tickers = []  # The name of one device, beside all that it measured.
        picks = chooser.choose(long=False)
    used = {*layout.dates, *layout.clock, *layout.tickers, *layout.values, *layout.explained}
    used.update(layout.date_parts if layout.dates else ())
    if rest := [quote(c.name) for c in layout.columns if c.position not in used and (c.sample or c.keys)]:
        findings.note(
            f"left out {listing(rest, most=50)}, as holding text, times or row numbers and no series."
        )
    return reader, picks


def has_one_row_a_date(layout: Layout) -> bool:
    return not layout.dates or number_times(layout).max() + 1 == len(layout.body)


def _series(reader: ValueReader, picks: Picks, name: str) -> list[Series]:
    layout = reader.layout
    if layout.tickers:
        series = [Series(own, "ticker", min(picks), rows) for own, rows in rows_by_ticker(layout).items()]
    else:
        series = _by_column(layout, picks, name)
    limits.check_size(max((len(one.rows) for one in series), default=0), len(series))
    for one in series:
        one.is_price = names_a_price(layout.columns[one.column].name)
    reader.fill(series)
    pa.default_memory_pool().release_unused()
    for date, group in groupby(series if layout.dates else (), lambda one: layout.date_of(one.column)):
        put_in_order(layout, date, list(group))
    if not layout.dates:
        hint = hint_without_dates(layout) if layout.options.date is None else ""
        layout.findings.note(f"has no dates, so the rows are taken in the file's order.{hint}")
    return [one for one in series if one.name not in layout.findings.series_faults]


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
