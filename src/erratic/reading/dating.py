"""Joining a table's values to its dates."""

import numpy as np

from erratic.reading import timeline
from erratic.reading.columns import Roles
from erratic.reading.grid import Grid, matches
from erratic.reading.numbers import MISSING, Numbers
from erratic.reading.options import Findings, Options
from erratic.reading.records import Series, Source
from erratic.reading.stamps import read_stamps

_FLAGS = {True: "--dayfirst", False: "--monthfirst"}


def dated_series(
    body: Grid,
    roles: Roles,
    sources: list[Source],
    numbers: dict[int, Numbers],
    options: Options,
    findings: Findings,
    *,
    long: bool,
) -> list[Series]:
    """Give each source its dates, refusing those that cannot be read or that conflict."""
    by_date: dict[int, list[Source]] = {}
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


def _in_order(source: Source, times: np.ndarray, numbers: Numbers, body: Grid, findings: Findings) -> Series:
    rows = source.rows[~np.isnat(times[source.rows])]
    distinct, values, conflicts = timeline.merge_repeats(times[rows], numbers.values[rows])
    if conflicts:
        cited = timeline.cite_conflicts(conflicts, times[rows], body.select(rows).column(source.column))
        findings.refuse_series(
            source.name,
            f"has duplicate dates with different values: {cited}. Keep one row for each date, or add a "
            "ticker column if the rows are of several series.",
        )
    elif len(distinct) < len(rows):
        findings.note("merged rows that repeat a date and agree in value.")
    return Series(source.name, values, distinct, source.named_by)
