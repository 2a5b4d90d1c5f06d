"""What each column is for: dates, clock times, labels, values, or nothing that matters here."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from erratic.reading import words
from erratic.reading.cells import Cells, Sheet, matches
from erratic.reading.layout.header import Header
from erratic.reading.parsing.dates import numeric_form
from erratic.reading.parsing.kinds import Kind, is_whole, kind_of
from erratic.reading.parsing.numbers import MISSING

_SAMPLE = 40
_REMARKS = re.compile(r".*(?:flags?|status)|comments?|notes?|remarks?")
_CALENDAR_STEPS = {"serial": (1, 2, 7, 28, 29, 30, 30.5, 31, 91, 92, 365), "yyyy": (1,), "yyyymm": (1, 3)}


@dataclass
class Roles:
    """Column positions by their use."""

    dates: list[int] = field(default_factory=list)
    """Several only where each has its own values to its right."""
    date_parts: list[int] = field(default_factory=list)
    """Year, month and perhaps day, where they have a column each."""
    clock: int | None = None
    labels: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)

    def date_of(self, value: int) -> int:
        """The date column that goes with a column of values."""
        return max((date for date in self.dates if date < value), default=self.dates[0])

    def date_cells(self, body: Sheet, date: int) -> Cells:
        """A date column's cells, joined with those of the month and day if they stand apart."""
        cells = body.column(date)
        if not self.date_parts:
            return cells
        parts = [body.column(part).text for part in self.date_parts]
        return replace(cells, text=pc.binary_join_element_wise(*parts, pa.scalar("-", cells.text.type)))


@dataclass(frozen=True)
class _Column:
    position: int
    keys: set[str]
    """The words of its headings."""
    sample: list[str]
    """Cells from all along it, none of them missing."""


def assign_roles(body: Sheet, header: Header) -> Roles:
    """Judge each column by a sample of its cells, and by its heading where they leave doubt."""
    columns = [
        _Column(position, header.keys(position), body.column(position).sample(_SAMPLE, skipping=MISSING))
        for position in range(int(body.widths.max()))
    ]
    kinds = [_column_kind(column) for column in columns]
    dates, clocks, labels, values = (
        [position for position, kind in enumerate(kinds) if kind is wanted]
        for wanted in (Kind.DATE, Kind.CLOCK, Kind.TEXT, Kind.NUMBER)
    )
    roles = Roles(dates=dates, labels=labels, values=values)
    _find_date_parts(roles, columns)
    for column in [columns[position] for position in roles.values]:
        if _holds_numeric_dates(column, columns, roles, body):
            roles.values.remove(column.position)
            roles.dates = sorted([*roles.dates, column.position])
        elif len(roles.values) > 1 and _counts_rows(column, roles, body, headed=bool(header.rows)):
            roles.values.remove(column.position)
    if not roles.dates:
        _insist_on_dates(roles, columns)
    if len(roles.dates) > 1 and not _in_pairs(roles, columns, header):
        roles.dates = [max((columns[date] for date in roles.dates), key=_merit_as_dates).position]
    if len(roles.dates) == 1:
        _find_clock(roles, columns, clocks)
    return roles


def _column_kind(column: _Column) -> Kind:
    """One number makes a column of numbers, so that the text in it is refused and not passed over."""
    if not column.sample:
        is_series = column.keys and not any(map(_REMARKS.fullmatch, column.keys))
        return Kind.NUMBER if is_series else Kind.MISSING
    kinds = Counter(map(kind_of, column.sample))
    half = len(column.sample) / 2
    if kinds[Kind.DATE] >= half:
        return Kind.DATE
    if kinds[Kind.CLOCK] > half:
        return Kind.CLOCK
    numbers = [text for text in column.sample if kind_of(text) is Kind.NUMBER]
    if (
        kinds[Kind.TEXT]
        and column.keys & {*words.TICKER, *words.NAME}
        and not re.search("[.,]", "".join(numbers))
    ):
        return Kind.TEXT
    like_numbers = sum(re.match(r"\S{0,3}?\d+[.,]\d|[-+]?\d", text) is not None for text in column.sample)
    return Kind.NUMBER if numbers or like_numbers > half else Kind.TEXT


def _take(roles: Roles, positions: list[int]) -> list[int]:
    roles.values = [position for position in roles.values if position not in positions]
    roles.labels = [position for position in roles.labels if position not in positions]
    return positions


def _find_date_parts(roles: Roles, columns: list[_Column]) -> None:
    candidates = [c for c in columns if c.position in roles.labels or all(map(is_whole, c.sample))]
    parts = []
    for vocabulary in (words.YEAR, words.MONTH, words.DAY):
        found = [column.position for column in candidates if column.keys & vocabulary]
        if not found:
            break
        parts.append(found[0])
    if len(parts) > 1:
        _take(roles, parts)
        if not roles.dates:
            roles.dates, roles.date_parts = parts[:1], parts


def _holds_numeric_dates(column: _Column, columns: list[_Column], roles: Roles, body: Sheet) -> bool:
    """Dates such as 20200102 or 43832 are told from prices by their heading, or by their steady steps."""
    form = numeric_form(column.sample)
    if form is None or len(roles.values) == 1:
        return False
    if column.keys & words.DATE:
        return True
    if roles.dates:
        paired = form == "serial" == numeric_form(columns[roles.dates[0]].sample)
        return paired and _steps_like_dates(body.column(column.position), form)
    leading = column.position == roles.values[0]
    # T, DAY and TIME are tickers too, and a price can look like a year or a serial number.
    named = bool(column.keys & words.ANY_TIME) and (
        form not in ("serial", "yyyy") or (leading and column.keys != {"t"})
    )
    if named or form in ("yyyymmdd", "yyyymmddhhmm") or (form == "yyyymm" and leading and not column.keys):
        return True
    return leading and _steps_like_dates(body.column(column.position), form)


def _plain_numbers(cells: Cells) -> np.ndarray:
    return pc.cast(cells.text.filter(matches(cells.text, r"\d+(?:\.\d+)?")), pa.float64()).to_numpy()


def _steps_like_dates(cells: Cells, form: str) -> bool:
    steps = np.diff(_plain_numbers(cells))
    steps = steps[steps != 0]
    if len(steps) < 2 or max((steps > 0).mean(), (steps < 0).mean()) < 0.9:
        return False
    return form == "epoch" or np.median(np.abs(steps)) in _CALENDAR_STEPS.get(form, ())


def _counts_rows(column: _Column, roles: Roles, body: Sheet, *, headed: bool) -> bool:
    """Whether the column only numbers the rows, as the index that pandas and R write does."""
    named, first = bool(column.keys & (words.ROW_NUMBER | words.ANY_TIME)), column.position == 0
    if not (named or (first and not column.keys)):
        return False
    numbers = _plain_numbers(body.column(column.position))
    if len(numbers) < max(len(body), 2):
        return False
    steps, whole = np.diff(numbers), bool((numbers % 1 == 0).all())
    if (
        whole
        and abs(steps[0]) == 1
        and (steps == steps[0]).all()
        and (numbers.min() <= 1 or (named and first))
    ):
        return True
    if not (first and headed):
        return False
    if column.keys <= {"unnamed0"}:
        return whole
    # Rows of several series in turn repeat their numbers.
    rising = bool((steps > 0).all()) or (whole and bool(roles.labels))
    return rising and not roles.dates and (column.keys != {"t"} or whole or np.allclose(steps, steps[0]))


def _insist_on_dates(roles: Roles, columns: list[_Column]) -> None:
    """Dates that cannot be read must be refused: without them, newest-first rows would be read backwards."""
    for column in (columns[position] for position in sorted(roles.labels + roles.values)):
        spelled = {t for t in column.sample if kind_of(t) is Kind.TEXT and len(re.findall(r"\d", t)) >= 4}
        stands_first = column.position == 0 and len(columns) > 1 and 2 * len(spelled) > len(column.sample)
        if column.keys & words.DATE or (stands_first and column.keys.isdisjoint(words.TICKER)):
            roles.dates = _take(roles, [column.position])
            return


def _in_pairs(roles: Roles, columns: list[_Column], header: Header) -> bool:
    """Whether each date column heads a like block of values, as in Bloomberg's sheets."""
    blocks: dict[int, list[int]] = {date: [] for date in roles.dates}
    for value in roles.values:
        blocks[roles.date_of(value)].append(value)
    if not all(blocks.values()) or min(roles.values) < roles.dates[0]:
        return False
    fields = {tuple(words.field_of(header.label(value)) for value in block) for block in blocks.values()}
    headings = {frozenset(columns[date].keys & words.DATE) for date in roles.dates}
    one_each = all(len(block) == 1 for block in blocks.values())
    return len(fields) == 1 or (len(headings) == 1 and bool(header.rows) and (one_each or all(headings)))


def _merit_as_dates(column: _Column) -> tuple[bool, ...]:
    return bool(column.keys & words.DATE), len(set(column.sample)) > 1, numeric_form(column.sample) != "epoch"


def _find_clock(roles: Roles, columns: list[_Column], clocks: list[int]) -> None:
    date = roles.dates[0]
    for column in columns[date + 1 : date + 2]:
        if column.keys & words.TIME and all(is_whole(text) and len(text) <= 6 for text in column.sample):
            clocks = _take(roles, [column.position])
    has_own = any(re.search(r"[1-9]\d?:|:\d?[1-9]", text) for text in columns[date].sample)
    if clocks and not has_own:
        roles.clock = clocks[0]
