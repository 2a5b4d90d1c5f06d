"""Which columns tell the time: dates, their parts, clock times and counters."""

import re
from collections.abc import Container
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from erratic.data import words
from erratic.data.dates.spellings import month_of
from erratic.reading.cells import matches
from erratic.reading.layout.roles import Column, Layout
from erratic.reading.layout.tickers import numbered
from erratic.reading.options import DATE, listing, quote
from erratic.reading.parsing.kinds import Kind, kind_of
from erratic.reading.parsing.notations import FULL_DATES, YEAR, fits, numeric_form
from erratic.reading.parsing.numbers import DATE_FLAG, DURATION
from erratic.reading.parsing.stamps import read_clock

_MINUTES, _SECONDS = words.MINUTE | {"mm", "mn", "min"}, words.SECOND | {"ss", "sec"}
_CALENDAR_STEPS = {"serial": (1, 2, 7, 28, 29, 30, 30.5, 31, 91, 92, 365), "yyyy": (1,), "yyyymm": (1, 3)}
_CALENDAR_STEPS["%Y.%m"] = (0.01, 0.03)


def find_times(layout: Layout) -> None:
    """Take the columns that the user names, or else judge by headings and cells."""
    columns, options = layout.columns, layout.options
    named = layout.take(layout.header.find("date", options.date or (), len(columns)))
    clocks = [column for column in columns if column.kind is Kind.CLOCK and column.position not in named]
    times_of_day = [column.position for column in clocks if not _is_duration(column, layout)]
    layout.values = sorted({*layout.values, *(column.position for column in clocks)} - {*times_of_day})
    is_dated = any(not column.keys & {*words.WEEK, "season"} for column in layout.at(layout.dates))
    if not (named or is_dated or options.date == ()):
        named = _year_and_count(layout)
    if options.date_format and not named:
        free = [c for c in columns[:50] if c.position not in layout.tickers]
        headed = [c for c in free if c.keys & words.ANY_TIME and "%" not in options.date_format]
        likely = [c for c in free if fits(c.sample, options.date_format)] or headed[: len(headed) == 1]
        named = layout.take([c.position for c in likely[:1] if c.position in layout.values or not headed])
    if len(named) == 1 < len(layout.dates) and named[0] in layout.dates and _in_pairs(layout):
        named = []  # Each series keeps its own dates.
    if named:
        _take_named(layout, layout.at(named))
    else:
        _find_date_parts(layout)
    for column in layout.at(layout.values):
        if len(layout.values) > 1 and _holds_numeric_dates(column, layout):
            layout.take([column.position])
            layout.dates = layout.dates if named else sorted([*layout.dates, column.position])
        elif len(layout.values) > 1 and _counts_rows(column, layout):
            layout.counters += layout.take([column.position])
    if not layout.dates:
        _insist_on_dates(layout)
    if len(layout.dates) > 1 and not _in_pairs(layout):
        best, *others = sorted(layout.at(layout.dates), key=_merit_as_dates, reverse=True)
        layout.dates, layout.extras = [best.position], [column.position for column in others]
        layout.findings.note(
            f"took the dates from {quote(best.name)}, and left out {listing(quote(c.name) for c in others)}. "
            f"To take others, pass {DATE}."
        )
    if len(layout.dates) == 1 and not layout.clock:
        _find_clock(layout, times_of_day)
    if options.date == ():
        layout.counters = (layout.date_parts or layout.dates) + layout.clock or layout.counters
        layout.dates = layout.date_parts = layout.clock = []


def _year_and_count(layout: Layout) -> list[int]:
    """A year with its weeks or days numbered, in two columns or one, and no month."""
    whole = [column for column in layout.at(layout.values[:50]) if column.is_whole(9999)]
    year, month, week, day = (
        next((c for c in whole if c.keys & known), None)
        for known in (words.YEAR, words.MONTH, words.WEEK, words.DAY_OF_YEAR)
    )
    year = year or next((c for c in whole if c.is_called(re.compile("year$")) and not c.is_whole(999)), None)
    beside = (c for c in whole if year and c.position == year.position + 1 and c.is_whole(53))
    week = week or next((c for c in beside if c.begins(words.WEEK)), None)
    for column in (c for c in layout.columns[:50] if c.keys & words.WEEK and c.sample):
        if all(re.fullmatch(rf"{YEAR}[-_ ]?W?[0-5]\d", text) for text in column.sample):
            year = week = column
    has_day_of_month = month and any(column.keys & words.DAY for column in layout.columns[:50])
    if not (year and (count := day or week)) or has_day_of_month:
        return []
    weeks = "iso_weeks" if count.begins({"iso"}) or "W" in count.sample[0] else "weeks"
    likely = "%Y %j" if day else "mmwr_weeks" if count.is_called(re.compile("mmwr|epi")) else weeks
    layout.options = replace(layout.options, date_format=layout.options.date_format or likely)
    return layout.take([*dict.fromkeys([year.position, count.position])])


def _take_named(layout: Layout, named: list[Column]) -> None:
    is_complete = named[0].kind is Kind.DATE or numeric_form(named[0].sample) in ("yyyymmdd", "serial")
    parts = named[:1] if is_complete else [c for c in named[:3] if c.kind is not Kind.CLOCK] or named
    if re.search("%|weeks", layout.options.date_format or ""):
        parts = named
    elif len(parts) == 2:
        layout.quarter = next((column.position for column in parts if _numbers_quarters(column)), None)
    layout.dates, layout.date_parts = [parts[0].position], [column.position for column in parts]
    layout.clock = [column.position for column in named if column not in parts]


def _numbers_quarters(column: Column) -> bool:
    one_to_four = column.is_whole(4) and len(set(column.sample)) > 2 and not column.keys & words.MONTH
    return one_to_four or bool(column.keys & words.QUARTER)


def _find_date_parts(layout: Layout) -> None:
    """A year beside a quarter or a month, and perhaps a day."""
    free = [c for c in layout.columns if c.position in layout.labels or c.is_whole()]
    free = [column for column in free if column.position not in layout.tickers]
    vocabularies = (words.YEAR, words.MONTH, words.QUARTER, words.DAY)
    headed = [next((c for c in free if c.keys & known), None) for known in vocabularies]
    year, month, day = headed[0], headed[1] or headed[2], headed[3] if headed[1] else None
    if not layout.dates and layout.options.date is None:
        likely = free[:4] + [column for column in free[:50] if column.begins(words.YEAR)]
        year = year or next((c for c in likely if numeric_form(c.sample) == "yyyy"), None)
        beside = [c for c in free if year and abs(c.position - year.position) == 1]
        month = month or next((c for c in beside if _names_periods(c)), None)
        if year and not month:
            _pass_over_day_of_year(layout, year)
            month = _next_part(layout, [year.position], {*words.MONTH, "mm", "mo", "mn"}, most=12)
        day = day or (month and _next_part(layout, [month.position], {*words.DAY, "dd", "dy"}, most=31))
    if year is None or month is None:
        return
    parts = [year, month, *([day] if day and day.is_whole() else [])]
    layout.take([column.position for column in [*parts, *filter(None, headed[2:3])]])
    if not layout.dates:
        _take_named(layout, parts)
        if not (year.keys & words.YEAR and month.keys & (words.MONTH | words.QUARTER)):
            named = listing(quote(column.name) for column in parts)
            layout.findings.note(f"took the date from the columns {named}. To change it, pass {DATE}.")


def _names_periods(column: Column) -> bool:
    months = [month_of(text) for text in column.sample]
    return len(set(months) - {None}) > 2 and 5 * months.count(None) < len(months)


def _next_part(layout: Layout, parts: list[int], headings: Container[str], *, most: int) -> Column | None:
    """The next column, if it counts within each value of these under a short heading or none."""
    following = [c for c in layout.columns[parts[-1] + 1 : -1][:2] if c.position not in layout.counters]
    for column in following[:1]:
        if column.is_whole(most) and (column.begins(headings) or not column.keys):
            stays = np.diff(numbered(layout, parts)) == 0
            return column if column.keys or 2 * stays.sum() > len(stays) else None
    return None


def _pass_over_day_of_year(layout: Layout, year: Column) -> None:
    """Instruments often write it between the year and the month."""
    after = [_plain_numbers(layout, c) for c in layout.columns[year.position + 1 :][:3] if c.is_whole(366)]
    if [*map(len, after)] == [len(layout.body)] * 3:
        count, month, day = after
        if (np.abs(count - day - 30.3 * (month - 1)) < 2.5).all():
            layout.counters += layout.take([year.position + 1])


def _holds_numeric_dates(column: Column, layout: Layout) -> bool:
    """Dates such as 20200102 or 43832 are told from prices by their heading, or by their steady steps."""
    named = bool(column.keys & words.ANY_TIME)
    if layout.dates and not named and layout.columns[layout.dates[0]].kind is Kind.DATE:
        return False
    leading = column.position == next((p for p in layout.values if layout.columns[p].sample), None)
    form = numeric_form(column.sample)
    if column.keys & words.DATE:
        return form is not None or {bool(re.match(rf"{YEAR}\.\d", t)) for t in column.sample} == {True}
    if form is None:
        return False
    if layout.dates:
        paired = form == "serial" == numeric_form(layout.columns[layout.dates[0]].sample)
        return paired and _steps_like_dates(layout, column, form)
    # T, DAY and TIME are tickers too, and a price can look like a year or a serial number.
    like_prices = form in ("serial", "yyyy", "%Y.%m")
    heading_tells = named and (not like_prices or (leading and column.keys != {"t"}))
    if heading_tells or (form == "yyyy" and column.keys & words.YEAR):
        return True
    form_tells = form in FULL_DATES or (form == "yyyymm" and leading and not column.keys)
    leading = leading or (form == "unix" and words.may_name_time(column.name))
    return layout.options.date != () and (form_tells or (leading and _steps_like_dates(layout, column, form)))


def _plain_numbers(layout: Layout, column: Column) -> np.ndarray:
    text = pc.replace_substring_regex(layout.body.column(column.position).text, DATE_FLAG, r"\1")
    return text.filter(matches(text, r"\d+(?:\.\d+)?")).cast("float64").to_numpy()


def _steps_like_dates(layout: Layout, column: Column, form: str) -> bool:
    steps = np.diff(_plain_numbers(layout, column)).round(6)
    least = 1 if form == "yyyy" and (steps == 0).sum() > 5 else 2  # Two years of quarters take one step.
    steps, share = steps[steps != 0], 0.6 if layout.labels else 0.9  # Each ticker goes back to the start.
    one_way = len(steps) >= least and max((steps > 0).mean(), (steps < 0).mean()) >= share
    return one_way and (form == "unix" or np.median(np.abs(steps)) in _CALENDAR_STEPS.get(form, ()))


def _counts_rows(column: Column, layout: Layout) -> bool:
    """Whether the column only numbers the rows, as the index that pandas and R write does."""
    named = not (column.keys.isdisjoint(words.ROW_NUMBER) and column.keys.isdisjoint(words.ANY_TIME))
    first = column.position == len(layout.counters) and (named or not layout.counters)
    if not (named or (first and not column.keys)) or (layout.options.date_format and not layout.dates):
        return False
    numbers = _plain_numbers(layout, column)
    if len(numbers) < max(len(layout.body), 2):
        return False
    steps, whole = np.diff(numbers), bool((numbers % 1 == 0).all())
    by_ones = whole and abs(steps[0]) == 1 and (steps == steps[0]).all()
    if by_ones and (numbers.min() <= 1 or (named and first)):
        return True
    falls = numbers[1:][steps <= 0]
    latest_start = np.median(numbers) if column.keys & words.ANY_TIME and steps.all() else numbers.min()
    starts_again = whole and 0 < 3 * len(falls) < len(steps) and (falls <= latest_start).all()
    if (starts_again and not layout.dates) or not (first and layout.header.rows):
        return bool(starts_again and not layout.dates)
    if column.keys <= {"unnamed0"}:
        return whole
    # Rows of several series in turn repeat their numbers.
    rising = bool((steps > 0).all()) or (whole and bool(layout.labels or layout.tickers))
    could_be_ticker_t = column.keys == {"t"} and not whole and not np.allclose(steps, steps[0])
    return rising and not layout.dates and not could_be_ticker_t


def _insist_on_dates(layout: Layout) -> None:
    """Dates that cannot be read must be refused: without them, newest-first rows would be read backwards."""
    for column in layout.at(sorted(layout.labels + layout.values)):
        first = column.position == 0 and len(layout.columns) > 1 and column.keys.isdisjoint(words.TICKER)
        texts = [text for text in column.sample if first and kind_of(text) is Kind.TEXT]
        like_dates = {text for text in texts if len(re.findall(r"\d", text)) >= 4}
        garbled = column.kind is Kind.NUMBER and texts and texts == column.sample
        names_time = column.keys & (words.ANY_TIME if garbled or layout.options.date_format else words.DATE)
        is_first_count = layout.options.date_format and [column.position] == layout.values[:1]
        if names_time or 2 * len(like_dates) > len(column.sample) or is_first_count:
            layout.dates = layout.take([column.position])
            return


def _in_pairs(layout: Layout) -> bool:
    """Whether each date column heads a like block of values, as in Bloomberg's sheets."""
    blocks: dict[int, list[int]] = {date: [] for date in layout.dates}
    for value in layout.values:
        blocks[layout.date_of(value)].append(value)
    if not all(blocks.values()) or min(layout.values) < layout.dates[0]:
        return False
    fields = {tuple(words.field_of(c.name) for c in layout.at(block)) for block in blocks.values()}
    headings = {frozenset(layout.columns[date].keys & words.DATE) for date in layout.dates}
    headed_alike = len(headings) == 1 and bool(layout.header.rows)
    one_each = all(len(block) == 1 for block in blocks.values())
    return len(fields) == 1 or (headed_alike and (one_each or all(headings)))


def _merit_as_dates(column: Column) -> tuple[int, ...]:
    form = numeric_form(column.sample)
    readable = column.kind is Kind.DATE or form is not None
    return readable, bool(column.keys & words.DATE), min(len(set(column.sample)), 4), form != "unix"


def _find_clock(layout: Layout, times_of_day: list[int]) -> None:
    parts = layout.date_parts or layout.dates
    clock, after = times_of_day[:1], layout.columns[max(parts) + 1 :][:1]
    if after and _holds_clock_digits(after[0], layout, parts):
        clock = [after[0].position]
    elif len(parts) == 3 and not clock and (hour := _next_part(layout, parts, words.HOUR, most=24)):
        numbers_stations = set(map(float, hour.sample)) in ({*range(1, count)} for count in range(3, 20))
        clock = [] if numbers_stations else [hour.position]
    has_max = any("max" in column.keys for column in layout.columns[:50])
    minutes = _MINUTES - {"min"} if has_max and not _repeat(layout, parts + clock) else _MINUTES
    for headings in (minutes, _SECONDS) if clock and clock[0] not in times_of_day else ():
        part = _next_part(layout, parts + clock, headings, most=59)
        clock += [part.position] if part else []
    layout.take(clock)
    layout.clock = [] if _has_own_time(layout.columns[layout.dates[0]]) else clock


def _holds_clock_digits(column: Column, layout: Layout, date: list[int]) -> bool:
    """Such as 9, 930 or 093000. Where the dates need no clock, an HR or a Time of 131 is a measurement."""
    if column.is_whole(24) and column.begins(words.HOUR):
        return True
    is_headed = column.keys & (words.TIME | words.HOUR) and column.is_whole(240_000)
    if not (is_headed or column.is_compact_clock):
        return False
    digits = [text.removesuffix(".0") for text in column.sample]
    if np.isnat(read_clock(pa.array(digits))[0]).mean() > 0.2:
        return False
    is_padded = any(len(text) > 1 and text[0] == "0" for text in digits) or len(set(digits)) == 1
    is_needed = not _has_own_time(layout.columns[date[0]]) and _repeat(layout, date)
    return is_needed or bool(is_headed and (is_padded or max(map(int, digits)) >= 1000))


def _repeat(layout: Layout, positions: list[int]) -> bool:
    return bool(numbered(layout, positions).max() < 0.8 * len(layout.body) - 1)


def _has_own_time(date: Column) -> bool:
    return any(re.search(r"[1-9]\d?:|:\d?[1-9]", text) for text in date.sample)


def _is_duration(column: Column, layout: Layout) -> bool:
    """Whether a column of 1:16:22 is a series, and not the time of day."""
    if 2 * sum(bool(re.fullmatch(DURATION, text)) for text in column.sample) < len(column.sample):
        return False
    fits_a_clock = all(re.fullmatch(r"([01]?\d|2[0-4]):\d\d(:.*)?", text) for text in column.sample[:20])
    is_wanted = words.key(layout.options.column or "") in column.keys
    is_wanted |= column.position == len(layout.columns) - 1 > 0 and not layout.values
    dates = layout.at(layout.dates) or [c for c in layout.at(layout.values[:50]) if c.keys & words.ANY_TIME]
    if is_wanted or column.is_called(words.DURATION) or not fits_a_clock:
        return bool(is_wanted or dates or column.position)
    if not (dates and column.keys) or column.is_called(words.TIME_OF_DAY):
        return False
    date = min(dates, key=lambda date: abs(date.position - column.position))
    if _has_own_time(date):
        minutes = (re.sub(r"^\d+", "", time)[:3] for time in column.sample)
        return not all(map(str.__contains__, date.sample, minutes))
    is_daily = numbered(layout, [date.position]).max() > 0.8 * len(layout.body)
    return is_daily and (abs(date.position - column.position) > 1 or bool(date.keys & words.YEAR))
