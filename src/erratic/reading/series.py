"""One file's sheet to its series."""

from collections import Counter
from dataclasses import replace

import numpy as np

from erratic.data import limits
from erratic.errors import InputError
from erratic.reading.cells import Cells, Sheet, matches
from erratic.reading.layout.bars import Chooser, Pick
from erratic.reading.layout.body import find_body, whole_rows
from erratic.reading.layout.header import Header, read_header, read_headings
from erratic.reading.layout.melted import rows_of_one_field
from erratic.reading.layout.roles import Roles, assign_roles
from erratic.reading.layout.start import find_start, upright
from erratic.reading.layout.tickers import Tickers, find_tickers, misspelt
from erratic.reading.options import DECIMAL, Findings, Options, listing, quote
from erratic.reading.ordering import dated_series
from erratic.reading.parsing.numbers import INFINITE, NUMBER, Numbers, all_plain
from erratic.reading.records import Series, Source
from erratic.reading.values import ValueReader


def read_series(sheet: Sheet, stem: str, options: Options, findings: Findings) -> list[Series]:
    """The sound series of one table. The faults of the others go to `findings`."""
    sheet = upright(sheet)
    start = find_start(sheet)
    preamble, body = sheet.select(slice(start.row)), find_body(sheet, start, findings)
    header = read_header(preamble, body)
    body = whole_rows(body, header.full_row, findings)
    roles = assign_roles(body, header)
    if (one_field := rows_of_one_field(body, header, roles, options.column, findings)) is not None:
        body, options = one_field, replace(options, column=None)
    tickers = find_tickers(body, header, roles)
    roles.values = [column for column in roles.values if tickers is None or column != tickers.column]
    if not roles.values:
        raise InputError(
            f"has no column of numbers; the data begins with {body.cite([0])}. Check the export."
        )

    crsp = tickers is not None and "permno" in header.keys(tickers.column)
    reader = ValueReader(body, preamble, roles, options.decimal, crsp=crsp)
    headings = read_headings(header, roles.values, roles.dates)
    picks = Chooser(headings, options.column, reader.peek, findings).choose(long=tickers is not None)
    sources = _sources(body, header, picks, tickers, stem, findings)
    limits.check_size(max((len(source.rows) for source in sources), default=0), len(sources))
    if tickers is None and picks[0].name is not None and options.column is None:
        _note_text_columns(header, roles, findings)

    if tickers is not None and roles.dates:
        _refuse_misspelt(tickers, body, roles, findings)

    numbers: dict[int, Numbers] = {}
    for pick in picks:
        try:
            numbers[pick.column] = reader.read(pick.column, headings[pick.column].text, findings)
        except InputError as error:
            findings.file_faults.append(str(error))
            break
    sources = [source for source in sources if source.column in numbers]
    cells = {column: body.column(column) for column in numbers if tickers or numbers[column].unreadable.any()}
    for source in sources:
        if (unreadable := source.rows[numbers[source.column].unreadable[source.rows]]).size:
            _refuse_values(source.name, cells[source.column], unreadable, findings)

    if roles.dates:
        series = dated_series(body, roles, sources, numbers, options, findings, long=tickers is not None)
    else:
        findings.note("has no dates, so the rows are taken in the file's order.")
        series = [Series(s.name, numbers[s.column].values[s.rows], None, s.named_by) for s in sources]
    return [one for one in series if one.name not in findings.series_faults]


def _sources(
    body: Sheet, header: Header, picks: list[Pick], tickers: Tickers | None, stem: str, findings: Findings
) -> list[Source]:
    if tickers is not None:
        if "" in tickers.rows:
            findings.file_faults.append(f"rows have no ticker: {body.cite(tickers.rows[''])}. Fill it in.")
        return [Source(name, "ticker", picks[0].column, rows) for name, rows in tickers.rows.items() if name]
    every_row = np.arange(len(body))
    sources = []
    for pick in picks:
        if pick.name:
            name, named_by = pick.name, "heading"
        elif pick.name is not None:
            name, named_by = f"{stem} {pick.column + 1}", "file"
        else:
            name, named_by = (header.instrument, "ticker") if header.instrument else (stem, "file")
        sources.append(Source(name, named_by, pick.column, every_row))
    for name, count in Counter(source.name for source in sources).items():
        if count > 1:
            columns = listing(str(source.column + 1) for source in sources if source.name == name)
            findings.refuse_series(
                name, f"is a duplicate name, in columns {columns}. Give each its own name."
            )
    return sources


def _refuse_misspelt(tickers: Tickers, body: Sheet, roles: Roles, findings: Findings) -> None:
    for names in misspelt(tickers, roles.date_cells(body, roles.dates[0])):
        spellings = body.column(tickers.column).cite(np.array([tickers.rows[name][0] for name in names]))
        for name in names:
            findings.refuse_series(name, f"is spelled in several ways: {spellings}. Use one spelling.")


def _note_text_columns(header: Header, roles: Roles, findings: Findings) -> None:
    if roles.labels:
        titles = (quote(header.label(column) or str(column + 1)) for column in roles.labels)
        findings.note(f"left out columns that hold text and no numbers: {listing(titles)}.")


def _refuse_values(name: str, cells: Cells, rows: np.ndarray, findings: Findings) -> None:
    text = all_plain(cells.text.take(rows))
    infinite = matches(text, rf"{INFINITE}|[-+]?[\d.]+[eE]\+?\d{{3,}}")
    respelled = ~infinite & matches(text, NUMBER)
    for chosen, fault, remedy in (
        (infinite, "has infinite values", "Correct them, or leave the cells empty."),
        (respelled, "has numbers spelled unlike the others", f"Spell them all one way, or pass {DECIMAL}."),
        (~infinite & ~respelled, "has text where a number should be", "Correct it, or leave the cell empty."),
    ):
        if chosen.any():
            findings.refuse_series(name, f"{fault}: {cells.cite(rows[chosen])}. {remedy}")
