"""What each column is for: dates, clock times, tickers, values, or nothing that matters here."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from erratic.data.files import words
from erratic.data.files.grid import Cells, Grid, matches
from erratic.data.files.header import Header
from erratic.data.files.kinds import Kind, is_whole, kind_of
from erratic.data.files.stamps import numeric_form

_SAMPLE = 40
_REMARKS = re.compile(r".*(?:flags?|status)|comments?|notes?|remarks?")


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

    def date_cells(self, body: Grid, date: int) -> Cells:
        """A date column's cells, joined with those of the month and day if they stand apart."""
        cells = body.column(date)
        if not self.date_parts:
            return cells
        parts = [body.column(part).text for part in self.date_parts]
        return replace(cells, text=pc.binary_join_element_wise(*parts, pa.scalar("-", cells.text.type)))


def assign_roles(body: Grid, header: Header) -> Roles:
    """Judge each column by a sample of its cells, and by its heading where they leave doubt."""
    roles = Roles()
    samples = [body.column(column).sample(_SAMPLE) for column in range(int(body.widths.max()))]
    clocks = []
    for column, sample in enumerate(samples):
        kinds = Counter(map(kind_of, sample))
        present = len(sample) - kinds[Kind.MISSING]
        # A column of numbers in an unknown spelling must be refused, not passed over as text.
        numeric = kinds[Kind.NUMBER] + sum(
            kind_of(text) is Kind.TEXT and re.match(r"[-+]?\d", text) is not None for text in sample
        )
        if present == 0:
            if header.keys(column) and not any(map(_REMARKS.fullmatch, header.keys(column))):
                roles.values.append(column)
        elif 2 * kinds[Kind.DATE] >= present and kinds[Kind.DATE] >= kinds[Kind.NUMBER]:
            roles.dates.append(column)
        elif 2 * kinds[Kind.CLOCK] > present:
            clocks.append(column)
        elif (numeric and not (kinds[Kind.TEXT] and _has_word(header, column, words.TICKER + words.NAME))) or (kinds[Kind.NUMBER] and not all(is_whole(t) for t in sample if kind_of(t) is Kind.NUMBER)):
            roles.values.append(column)
        else:
            roles.labels.append(column)

    _find_date_parts(roles, header, samples)
    _find_numeric_dates(roles, body, header, samples)
    roles.values = [column for column in roles.values if not _counts_rows(body, header, column, roles)]
    if not roles.dates:
        _insist_on_dates(roles, header, samples)
    _keep_dates_in_use(roles, header, samples)
    if len(roles.dates) == 1:
        beside = roles.dates[0] + 1
        digits = beside in roles.values and all(is_whole(text) and len(text) <= 6 for text in samples[beside])
        if digits and header.keys(beside) & words.TIME:
            roles.values.remove(beside)
            clocks.insert(0, beside)
        has_own = any(":" in text for text in samples[roles.dates[0]])
        if clocks and not (
            has_own and any(re.search("[1-9]", t.partition(":")[2]) for t in samples[beside - 1])
        ):
            roles.clock = clocks[0]
    return roles


def _has_word(header: Header, column: int, vocabulary: list[str]) -> bool:
    return not header.keys(column).isdisjoint(vocabulary)


def _find_date_parts(roles: Roles, header: Header, samples: list[list[str]]) -> None:
    parts = []
    for vocabulary in (words.YEAR, words.MONTH, words.DAY):
        found = [
            column
            for column in roles.values + roles.labels
            if header.keys(column) & vocabulary
            and (column in roles.labels or all(map(is_whole, samples[column])))
        ]
        if not found:
            break
        parts.append(found[0])
    if len(parts) > 1:
        roles.values = [column for column in roles.values if column not in parts]
        roles.labels = [column for column in roles.labels if column not in parts]
        if not roles.dates:
            roles.dates, roles.date_parts = parts[:1], parts


def _find_numeric_dates(roles: Roles, body: Grid, header: Header, samples: list[list[str]]) -> None:
    """Dates such as 20200102 or 43832 are told from prices by their heading, or by their steady steps."""
    for column in roles.values.copy():
        keys = header.keys(column)
        form = numeric_form(samples[column])
        if form is None:
            continue
        first = not roles.dates and len(roles.values) > 1
        leading = first and all(_counts_rows(body, header, c, roles) for c in roles.values if c < column)
        paired = form == "serial" and roles.dates and numeric_form(samples[roles.dates[0]]) == form
        if keys & words.DATE:
            is_date = True
        elif first and keys & words.ANY_TIME:
            is_date = form not in ("serial", "yyyy") or keys != {"t"}
            is_date = (
                (is_date and (form != "serial" or leading)) or _steps_like_dates(body.column(column), form)
            )
        elif (first and form in ("yyyymmdd", "yyyymmddhhmm")) or (leading and form == "yyyymm" and not keys):
            is_date = True
        else:
            is_date = bool(leading or paired) and _steps_like_dates(body.column(column), form)
        if is_date:
            roles.values.remove(column)
            roles.dates = sorted([*roles.dates, column])


def _plain_numbers(cells: Cells) -> np.ndarray:
    return pc.cast(cells.text.filter(matches(cells.text, r"\d+(?:\.\d+)?")), pa.float64()).to_numpy()


def _steps_like_dates(cells: Cells, form: str) -> bool:
    steps = np.diff(_plain_numbers(cells))
    steps = steps[steps != 0]
    if len(steps) < 2 or max((steps > 0).mean(), (steps < 0).mean()) < 0.9:
        return False
    step = np.median(np.abs(steps))
    usual = {"serial": (1, 2, 7, 28, 29, 30, 30.5, 31, 91, 92, 365), "yyyy": (1,), "yyyymm": (1, 3)}
    return form == "epoch" or step in usual.get(form, ())


def _counts_rows(body: Grid, header: Header, column: int, roles: Roles) -> bool:
    """Whether the column only numbers the rows, as the index that pandas and R write does."""
    keys = header.keys(column)
    named = bool(keys & (words.ROW_NUMBER | words.ANY_TIME))
    if len(roles.values) == 1 or not (named or (column == 0 and not keys)):
        return False
    numbers = _plain_numbers(body.column(column))
    if len(numbers) < max(len(body), 2):
        return False
    steps, whole = np.diff(numbers), bool((numbers % 1 == 0).all())
    if whole and (np.abs(steps) == 1).all() and (numbers.min() <= 1 or (named and column == 0)):
        return bool((steps == steps[0]).all())
    if column > 0 or not header.rows:
        return False
    if not keys or keys == {"unnamed0"}:
        return whole
    # Rows of several series in turn repeat their numbers.
    rising = (steps > 0).all() or (bool(roles.labels) and whole)
    return bool(rising) and not roles.dates and (keys != {"t"} or whole or np.allclose(steps, steps[0]))


def _insist_on_dates(roles: Roles, header: Header, samples: list[list[str]]) -> None:
    """Dates that cannot be read must be refused: without them, newest-first rows would be read backwards."""
    for column in sorted(roles.labels + roles.values):
        sample = samples[column]
        spelled = [
            text for text in sample if kind_of(text) is Kind.TEXT and len(re.findall(r"\d", text)) >= 4
        ]
        unnamed = column == 0 and 2 * len(set(spelled)) > len(sample) and len(samples) > 1
        if unnamed or header.keys(column) & words.DATE:
            (roles.labels if column in roles.labels else roles.values).remove(column)
            roles.dates = [column]
            return


def _keep_dates_in_use(roles: Roles, header: Header, samples: list[list[str]]) -> None:
    """Keep all date columns if each heads a like block of values, and otherwise the best one."""
    if len(roles.dates) < 2:
        return
    blocks = [[value for value in roles.values if roles.date_of(value) == date] for date in roles.dates]
    named = {frozenset(header.keys(date) & words.DATE) for date in roles.dates} - {frozenset()}
    fields = {tuple(words.field_of(header.label(value)) for value in block) for block in blocks}
    alike = len(fields) == 1 or (len(named) <= 1 and {len(block) for block in blocks} == {1})
    repeated = len({header.label(date) for date in roles.dates}) == 1 and bool(header.rows)
    if all(blocks) and min(roles.values) > roles.dates[0] and (alike or repeated):
        return
    roles.dates = [
        max(
            roles.dates,
            key=lambda date: (
                bool(header.keys(date) & words.DATE),
                len(set(samples[date])) > 1,
                numeric_form(samples[date]) != "epoch",
            ),
        )
    ]
