"""One file to its series."""

from collections import Counter
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from erratic.data import limits
from erratic.data.timeline import is_daily
from erratic.errors import InputError
from erratic.reading.formats.sources import read_sheet, stem
from erratic.reading.layout.bars import Chooser, Picks
from erratic.reading.layout.header import read_headings
from erratic.reading.layout.plan import find_layout
from erratic.reading.layout.repeats import hint_without_dates
from erratic.reading.layout.roles import Layout
from erratic.reading.layout.tickers import number_times, numbered, rows_by_ticker
from erratic.reading.options import Findings, Options, listing, quote
from erratic.reading.ordering import Series, put_in_order
from erratic.reading.values import ValueReader


def read_series(path: Path, options: Options, findings: Findings) -> list[Series]:
    """The sound series of one file. The faults of the others go to `findings`."""
    layout = find_layout(read_sheet(path, options, findings), stem(path), options, findings)
    picks = _choose(layout, reader := ValueReader(layout))
    if layout.tickers:
        series = [Series(name, "ticker", min(picks), rows) for name, rows in rows_by_ticker(layout).items()]
    else:
        series = _by_column(layout, picks, stem(path))
    limits.check_size(max((len(one.rows) for one in series), default=0), len(series))
    for column, group in groupby(series, lambda one: one.column):
        reader.fill(column, list(group))
    reader.note_judgements()
    for date, group in groupby(series if layout.dates else (), lambda one: layout.date_of(one.column)):
        put_in_order(layout, date, list(group))
    _note_unused(layout, series)
    findings.unused = [column.name for column in layout.columns if column.position not in picks]
    if not layout.dates:
        hint = hint_without_dates(layout) if layout.options.date is None else ""
        findings.note(f"has no dates, so the rows are taken in the file's order.{hint}")
    return [one for one in series if one.name not in findings.series_faults]


def _choose(layout: Layout, reader: ValueReader) -> Picks:
    headings = read_headings(layout.header, layout.values, layout.dates)
    chooser = Chooser(headings, layout.options.column, reader.peek, layout.findings)
    try:
        picks = chooser.choose(long=bool(layout.tickers))
    except InputError as error:
        share_dates = layout.dates and number_times(layout).max() + 1 < len(layout.body)
        if not layout.tickers or layout.options.ticker or share_dates:
            raise
        if numbered(layout, layout.tickers).any():
            guess = quote(layout.columns[layout.tickers[0]].name)
            raise InputError(
                f"{error} If {guess} names no series, pass ticker=False (--ticker none)."
            ) from None
        layout.tickers = []  # The name of one device, beside all that it measured.
        layout.findings.settled["ticker"] = ("none",)
        picks = chooser.choose(long=False)
    return picks


def _note_unused(layout: Layout, series: list[Series]) -> None:
    """Name the columns that gave no values, names or times, unless another note has."""
    used = {*layout.dates, *layout.date_parts, *layout.tickers, *layout.values, *layout.extras}
    if layout.clock and not all(one.times is None or is_daily(pd.DatetimeIndex(one.times)) for one in series):
        used.update(layout.clock)
    if rest := [quote(c.name) for c in layout.columns if c.position not in used and (c.sample or c.keys)]:
        layout.findings.note(f"left out {listing(rest, most=50)}, as holding text, times or row numbers.")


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
