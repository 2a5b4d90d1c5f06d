"""From a sheet to its layout, step by step."""

import re
from dataclasses import replace

import numpy as np

from erratic.data import words
from erratic.data.words import Field
from erratic.errors import InputError
from erratic.reading.cells import Sheet, distinct
from erratic.reading.layout.bars import Chooser
from erratic.reading.layout.body import find_body, whole_rows
from erratic.reading.layout.calendars import unfolded
from erratic.reading.layout.extras import leave_out_extras
from erratic.reading.layout.header import Heading, read_header
from erratic.reading.layout.roles import Layout, classify_columns
from erratic.reading.layout.start import find_start
from erratic.reading.layout.tickers import find_tickers
from erratic.reading.layout.times import find_times
from erratic.reading.layout.transposed import upright
from erratic.reading.options import Findings, Options


def find_layout(sheet: Sheet, stem: str, options: Options, findings: Findings) -> Layout:
    """The use of each row and column."""
    given, (sheet, options) = sheet, upright(sheet, options, findings)
    if sheet.header_rows is not None:
        options = replace(options, header=None)
    start = find_start(sheet, options.header)
    preamble, body = sheet.select(slice(start.row)), find_body(sheet, start, options, findings)
    titles = "\n".join(" ".join(preamble.row(row)) for row in range(len(preamble)))
    if len(preamble) and not start.headed:
        cited = preamble.cite(range(len(preamble)))
        findings.note(f"has no header. Left out what stands above the data: {cited}.")
    header = read_header(preamble.select(slice(None if start.headed else 0)), body, options, findings)
    layout = classify_columns(body, header, options, findings)
    if calendar := unfolded(layout, titles if re.search(r"\d{4}", titles) else stem):
        layout = calendar
    elif (whole := whole_rows(body, header.full_row, findings)) is not body:
        layout = classify_columns(whole, header, options, findings)
    layout.titles = titles
    layout.tickers = layout.take(layout.header.find("ticker", options.ticker or (), len(layout.columns)))
    layout.dates = [date for date in layout.dates if date not in layout.tickers]
    find_times(layout)
    _keep_one_field(layout)
    if options.ticker is None:
        layout.tickers = layout.take(find_tickers(layout))
    leave_out_extras(layout)
    if not layout.values:
        advice = "Check the export, or pass date= (--date) or header= (--header) if it was misread"
        raise InputError(f"has no column of numbers; the data begins with {body.cite([0])}. {advice}.")
    if sheet is given and not calendar and len(preamble) == start.headed and len(layout.dates) < 2:
        times = layout.date_parts or layout.dates
        findings.settled |= {"header": 1 if start.headed else "none"}
        findings.settled |= {"date": _as_option(layout, times), "ticker": _as_option(layout, layout.tickers)}
    return layout


def _as_option(layout: Layout, positions: list[int]) -> tuple[str, ...]:
    return tuple(column.name for column in layout.at(positions)) or ("none",)


def _keep_one_field(layout: Layout) -> None:
    """Some long tables have a row for each field: date, ticker, "close", value."""
    for column in (layout.columns[position] for position in layout.labels if len(layout.values) == 1):
        if not column.keys.isdisjoint(words.TICKER):
            continue
        names, codes = distinct(layout.body.column(column.position).text)
        fields = [words.field_of(name) for name in names[:31].to_pylist()]
        has_close = not {Field.ADJUSTED, Field.CLOSE}.isdisjoint(fields)
        if 2 <= len(fields) <= 30 and has_close and 2 * fields.count(None) <= len(fields):
            headings = dict(enumerate(map(Heading, names.to_pylist())))
            chooser = Chooser(headings, layout.options.column, lambda _: np.ones(1), layout.findings)
            layout.body = layout.body.select(codes == min(chooser.choose(long=True)))
            layout.options = replace(layout.options, column=None)
            return
