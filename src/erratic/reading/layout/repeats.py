"""What to advise when times come twice with different values."""

from erratic.data import words
from erratic.reading.cells import distinct
from erratic.reading.layout.roles import Column, Layout
from erratic.reading.layout.tickers import in_blocks_or_turns, number_times, numbered, paired, telling_apart
from erratic.reading.options import NO_DATES, listing, quote, setting
from erratic.reading.parsing.kinds import Kind, kind_of


def remedy_for_repeats(layout: Layout) -> str:
    """The options that would tell the rows apart, if there are any."""
    keys, dates = keys_of_repeats(layout), layout.at(layout.date_parts or layout.dates)
    if not keys or set(layout.values) <= {column.position for column in keys}:
        return f"Correct the date or the value that is wrong. {NO_DATES}"
    advice = f"The rows differ in {listing(quote(column.name) for column in keys)}."
    in_years = len(dates) == 1 and dates[0].is_whole(9999)
    for column, count in keys.items():
        if column.kind is Kind.DATE:
            return f"{advice} If that is the date, pass {setting('date', column.name)}. {NO_DATES}"
        as_date = setting("date", *(part.name for part in [*dates, column]))
        if in_years and column.is_whole(count) and count in (52, 53, 365, 366):
            notation = setting("date_format", "weeks" if count < 54 else "%Y %j")
            return f"{advice} Pass {as_date} with {notation}."
        if column.is_whole(count) and count in ((4, 12) if in_years else (24,)):
            advice += f" If that is part of the date, pass {as_date}."
    as_ticker = setting("ticker", *(column.name for column in [*layout.at(layout.tickers), *keys]))
    return f"{advice} If that names the series, pass {as_ticker}. {NO_DATES}"


def keys_of_repeats(layout: Layout) -> dict[Column, int]:
    """The columns that tell the rows of a date apart with the fewest names, and how many each has."""
    told = paired(number_times(layout), numbered(layout, layout.tickers))
    rows = told <= 20_000 * told.max() // len(told)  # All the rows of some dates.
    has_many_repeats = told.max() + 1 < 0.9 * len(told)  # A few are faults, which any count may tell apart.
    codes, counts = {}, {}
    for column in (c for c in layout.columns[:50] if c.position not in layout.dates + layout.tickers):
        names, own = distinct(layout.body.column(column.position).text)
        like_names = column.is_whole() or Kind.TEXT in map(kind_of, column.sample[:1])  # As 10Y is.
        is_key = column.position in layout.labels or (has_many_repeats and like_names)
        if (is_key and 1 < len(names) <= len(told) / 2) or (has_many_repeats and column.kind is Kind.DATE):
            codes[column], counts[column] = own[rows], len(names)
    fewest_first = {column: codes[column] for column in sorted(codes, key=counts.__getitem__)}
    return {c: counts[c] for c in sorted(telling_apart(told[rows], fewest_first), key=lambda c: c.position)}


def hint_without_dates(layout: Layout) -> str:
    """The option that an undated table may need, for series that lie end to end or a count of time."""
    may_be_stacked = not layout.tickers and layout.options.ticker is None and len(layout.columns) > 1
    if keys := [quote(c.name) for c in layout.columns[:50] if may_be_stacked and _is_like_key(c, layout)]:
        return f" Numbers repeat under {listing(keys)}. If it stacks several series, pass ticker= (--ticker)."
    timed = (column for column in layout.at(layout.counters) if column.keys & words.ANY_TIME)
    if any(column.keys & words.DATE or not column.is_whole() for column in timed):
        return " If its numbers count days, months or years, pass date_format= (--date-format)."
    return ""


def _is_like_key(column: Column, layout: Layout) -> bool:
    if not column.is_whole():
        return False
    names, codes = distinct(layout.body.column(column.position).text)
    is_ordered = bool(column.keys & words.ANY_TIME) or in_blocks_or_turns(codes)
    return is_ordered and 1 < len(names) <= len(codes) / 2
