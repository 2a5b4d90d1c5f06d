"""Calendar tables: one series with its months, quarters or days across the page."""

import re
from calendar import monthrange
from dataclasses import replace

import numpy as np
import pyarrow as pa

from erratic.data.dates.spellings import month_of
from erratic.errors import InputError
from erratic.reading.cells import Cells
from erratic.reading.layout.body import whole_rows
from erratic.reading.layout.header import Header
from erratic.reading.layout.roles import Layout, classify_columns
from erratic.reading.options import NO_DATES, listing, quote, setting
from erratic.reading.parsing.kinds import is_whole
from erratic.reading.parsing.notations import YEAR, numeric_form


def unfolded(layout: Layout, titles: str) -> Layout | None:
    """The table with a row for each of its cells, or None if it is no calendar."""
    options = layout.options
    across = {} if layout.dates or options.date else _periods_across(layout)
    if across and min(across) and len(layout.body) > 1:
        last = layout.body.row(len(layout.body) - 1)[: min(across)]
        if not any(re.match(r"\d", cell) or month_of(cell) for cell in last):  # Totals, extremes or a remark.
            trimmed = classify_columns(layout.body.select(slice(-1)), layout.header, options, layout.findings)
            if calendar := unfolded(trimmed, titles):
                layout.findings.note(f"left out the footer: {layout.body.cite([len(layout.body) - 1])}.")
            return calendar
    side = layout.columns[: min(across, default=0)]
    year = next((c for c in side if numeric_form(c.sample) == "yyyy"), None)
    days_across = len(across) > 12
    small = [c for c in side if c.is_whole(31) or (days_across and c.sample and all(map(month_of, c.sample)))]
    other = next((c for c in small[::-1] if days_across or not year or not c.is_whole(27)), None)
    is_wanted_alone = options.column in [layout.columns[position].name for position in across]
    if is_wanted_alone or not (other or (year and not days_across)):
        return None
    stated = set(re.findall(rf"(?<!\d){YEAR}(?!\d)", titles))
    if year is None and len(stated) != 1 and options.date is None:
        raise InputError(f"is a calendar, and its title or name gives no single year. Add one. {NO_DATES}")
    ends_open = max(across) + 1 >= layout.body.width  # The last year may be unfinished.
    body = whole_rows(layout.body, None, layout.findings, open_end=ends_open)
    rows, columns = np.divmod(np.arange(len(body) * len(across)), len(across))
    if other and not days_across:
        columns, rows = np.divmod(np.arange(len(body) * len(across)), len(body))
    body, periods = body.select(rows), np.array([*across.values()])[columns]
    years = body.column(year.position).text.to_pylist() if year else [min(stated, default="2000")] * len(body)
    others = body.column(other.position).text.to_pylist() if other else ["1"] * len(body)
    parts = zip(years, *((others, periods) if days_across else (periods, others)), strict=True)
    dates = pa.array([_date(*map(str, date)) for date in parts], pa.string())

    kept = [column for column in side if column not in (year, other)]
    cells = [body.column(c.position) for c in kept] + [body.column(np.array([*across])[columns])]
    body = body.with_columns([Cells(dates), *cells])
    rest = listing(quote(c.name) for c in layout.columns[max(across) + 1 :] if c.sample)
    layout.findings.note(f"read the table as a calendar of one series{rest and f', without {rest}'}.")
    header = Header([["date", *(column.name for column in kept), "value"]], None, None)
    return classify_columns(body, header, replace(options, date_format=None), layout.findings)


def _date(year: str, month: str, day: str) -> str:
    """A day that the month lacks is padding, and is refused only if it has a value."""
    number = int(month) if is_whole(month) else month_of(month) or 0
    is_month = is_whole(year) and 1 <= number <= 12
    is_padding = is_month and is_whole(day) and int(day) > monthrange(int(year), number)[1]
    return "" if is_padding else f"{year.removesuffix('.0')}-{number:02}-{day.zfill(2)}"


def _periods_across(layout: Layout) -> dict[int, int]:
    """The month or the day of each column that is headed by one."""
    names = [layout.header.label(column.position) for column in layout.columns[:60]]
    months = {position: month for position, name in enumerate(names) if (month := month_of(name))}
    if len(set(months.values())) == len(months) >= 3 and set(np.diff([*months.values()]) % 12) in ({1}, {3}):
        return months
    numbered = {position: int(name) for position, name in enumerate(names) if is_whole(name) and position}
    if [*numbered.values()] in ([*range(1, 13)], [*range(1, 32)]):
        return numbered
    years = layout.columns[0].sample[:3]
    year_and_twelve = (
        len(names) in (13, 14) and numeric_form(years) == "yyyy" and len(set(years)) == len(years)
    )
    if any(names[2:]) or not year_and_twelve or layout.columns[1].is_whole(12):
        return {}
    if layout.options.date_format != "calendar" and layout.options.date is None:
        raise InputError(
            f"has no header, and a year beside twelve values. If they are its months, pass "
            f"{setting('date_format', 'calendar')}; if they are series, pass {setting('date', 1)}."
        )
    return {month: month for month in range(1, 13)}
