"""One file's grid to its series."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int, Shaped

from erratic.data import limits
from erratic.data.files import timeline
from erratic.data.files.bars import Chooser, Pick
from erratic.data.files.body import find_body, whole_rows
from erratic.data.files.columns import Roles, assign_roles
from erratic.data.files.grid import Cells, Grid, matches
from erratic.data.files.head import find_start, upright
from erratic.data.files.header import Header, read_header, read_headings
from erratic.data.files.numbers import INFINITE, MISSING, NUMBER, Numbers, all_plain
from erratic.data.files.options import DECIMAL, Findings, Options, listing, quote
from erratic.data.files.stamps import read_stamps
from erratic.data.files.tickers import Tickers, find_tickers
from erratic.data.files.values import ValueReader
from erratic.errors import InputError

_FLAGS = {True: "--dayfirst", False: "--monthfirst"}


@dataclass(frozen=True)
class Series:
    """One series as read, in order of time."""

    name: str
    values: Float[np.ndarray, " time"]
    times: Shaped[np.ndarray, " time"] | None
    named_by: str
    """Where the name comes from: "file", "ticker" or "heading"."""


@dataclass(frozen=True)
class _Source:
    """Where in the table a series is."""

    name: str
    named_by: str
    column: int
    rows: Int[np.ndarray, " row"]


def read_series(grid: Grid, stem: str, options: Options, findings: Findings) -> list[Series]:
    """The sound series of one table. The faults of the others go to `findings`."""
    grid = upright(grid)
    start = find_start(grid)
    preamble, body = grid.select(slice(start.row)), find_body(grid, start, findings)
    header = read_header(preamble, body)
    body = whole_rows(body, header.full_row, findings)
    roles = assign_roles(body, header)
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
        series = _dated(body, roles, sources, numbers, options, findings, long=tickers is not None)
    else:
        findings.note("has no dates, so the rows are taken in the file's order.")
        series = [Series(s.name, numbers[s.column].values[s.rows], None, s.named_by) for s in sources]
    return [one for one in series if one.name not in findings.series_faults]


def _sources(
    body: Grid, header: Header, picks: list[Pick], tickers: Tickers | None, stem: str, findings: Findings
) -> list[_Source]:
    if tickers is not None:
        if "" in tickers.rows:
            findings.file_faults.append(f"rows have no ticker: {body.cite(tickers.rows[''])}. Fill it in.")
        return [_Source(name, "ticker", picks[0].column, rows) for name, rows in tickers.rows.items() if name]
    every_row = np.arange(len(body))
    sources = []
    for pick in picks:
        if pick.name:
            name, named_by = pick.name, "heading"
        elif pick.name is not None:
            name, named_by = f"{stem} {pick.column + 1}", "file"
        else:
            name, named_by = (header.instrument, "ticker") if header.instrument else (stem, "file")
        sources.append(_Source(name, named_by, pick.column, every_row))
    for name, count in Counter(source.name for source in sources).items():
        if count > 1:
            columns = listing(str(source.column + 1) for source in sources if source.name == name)
            findings.refuse_series(
                name, f"is a duplicate name, in columns {columns}. Give each its own name."
            )
    return sources


def _note_text_columns(header: Header, roles: Roles, findings: Findings) -> None:
    if roles.labels:
        titles = (quote(header.label(column)) or str(column + 1) for column in roles.labels)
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


def _dated(
    body: Grid,
    roles: Roles,
    sources: list[_Source],
    numbers: dict[int, Numbers],
    options: Options,
    findings: Findings,
    *,
    long: bool,
) -> list[Series]:
    by_date: dict[int, list[_Source]] = {}
    for source in sources:
        by_date.setdefault(roles.date_of(source.column), []).append(source)
    series = []
    for date, group in by_date.items():
        cells = roles.date_cells(body, date)
        clock = None if roles.clock is None else body.column(roles.clock)
        stamps = read_stamps(cells, dayfirst=options.dayfirst, clock=clock)
        observed = [s.rows[~np.isnan(numbers[s.column].values[s.rows])] for s in group]
        times = timeline.settle_times(stamps, observed, findings)

        # A row with neither a date nor a value is padding, as under the shorter of two series.
        bad = np.isnat(times) & ~matches(cells.text, MISSING)
        for rows in observed:
            bad[rows] |= np.isnat(times[rows])
        for source in group if long else group[:1]:
            rows = np.union1d(
                source.rows[bad[source.rows]], source.rows[timeline.stray_rows(times[source.rows])]
            )
            if len(rows) == 0:
                continue
            beside = "" if clock is None else f", with the times {clock.cite(rows)}"
            fault = (
                f"has dates that are missing, unreadable or years out of place: {cells.cite(rows)}{beside}. "
                "Correct or delete these rows; 2020-01-31 is the safest spelling."
            )
            if options.dayfirst is not None:
                fault += f" They were read with dayfirst={options.dayfirst} ({_FLAGS[options.dayfirst]})."
            if long or len(by_date) > 1:
                for spoilt in [source] if long else group:
                    findings.refuse_series(spoilt.name, fault)
            else:
                findings.file_faults.append(fault)
        series += [_in_order(source, times, numbers[source.column], body, findings) for source in group]
    return series


def _in_order(source: _Source, times: np.ndarray, numbers: Numbers, body: Grid, findings: Findings) -> Series:
    rows = source.rows[~np.isnat(times[source.rows])]
    distinct, values, conflicts = timeline.merge_repeats(times[rows], numbers.values[rows])
    if conflicts:
        cited = timeline.cite_conflicts(conflicts, times[rows], body.select(rows).column(source.column))
        findings.refuse_series(
            source.name, f"has duplicate dates with different values: {cited}. Keep one row for each date."
        )
    elif len(distinct) < len(rows):
        findings.note("merged rows that repeat a date and agree in value.")
    return Series(source.name, values, distinct, source.named_by)
