"""What each column is for: dates, clock times, labels, values, or nothing that matters here."""

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow.compute as pc

from erratic.data import words
from erratic.reading.cells import Cells, Sheet, joined, matches, spread
from erratic.reading.layout.header import Header
from erratic.reading.options import Findings, Options
from erratic.reading.parsing.kinds import Kind, kind_of
from erratic.reading.parsing.numbers import DATE_FLAG, MISSING, USUAL_MISSING

_SAMPLE = 40
# A range, as of ages, a rank, a long hexadecimal id, a version and an IP address begin with digits too.
_LIKE_NUMBER = re.compile(
    r"(?!\d+ ?(?:[-–+]|(?:to|st|nd|rd|th)\b|and|year)(?!\d*\.)|[\da-fx-]{20}|v?\d+(?:\.\d+){2,}$)"
    r"(?:\S{0,3}?\d+[.,]\d|[-+]?\d)"
)
_LIST = re.compile(r"-?[\d.]+(?:[,;] ?-?[\d.]+){2,}")
_ALL_WHOLE = re.compile(r"(?:[0-9]++(?:\.0)?\n)+")
_ALL_PLAIN = re.compile(r"(?:-?\d++\.?+\d*+\n)+")


@dataclass(frozen=True, eq=False)
class Column:
    """What a column is judged by."""

    position: int
    name: str
    """As the user would give it in an option."""
    keys: set[str]
    """The words of its headings."""
    sample: list[str]
    """Cells from all along it, none of them missing."""
    kind: Kind

    def is_called(self, pattern: re.Pattern[str]) -> bool:
        """Whether its heading has such words."""
        return pattern.search(words.spaced(self.name)) is not None

    def begins(self, known: Container[str]) -> bool:
        """Whether its heading begins with one of these words."""
        return words.spaced(self.name).partition(" ")[0] in known

    @property
    def is_remark(self) -> bool:
        """Whether it tells how good a row's values are, and not what they measure."""
        return any(words.REMARK.search(words.spaced(text)) for text in {self.name, *self.sample})

    @property
    def is_compact_clock(self) -> bool:
        """Whether it has no heading, and times such as 0005 and 1710."""
        are_times = all(re.fullmatch(r"(?:[01]\d|2[0-4])[0-5]\d", text) for text in self.sample)
        are_times &= "0000" in self.sample or len({*self.sample}) > 7  # A few may be the codes of stocks.
        return not self.keys and are_times and len({text[0] == "0" for text in self.sample}) == 2

    def is_whole(self, most: int | None = None) -> bool:
        """Whether it holds whole numbers up to `most`."""
        whole = _ALL_WHOLE.fullmatch("\n".join([*self.sample, ""])) is not None
        return whole and (most is None or max(map(float, self.sample)) <= most)


@dataclass
class Layout:
    """A table's rows of data, and the positions of its columns by their use."""

    body: Sheet
    header: Header
    options: Options
    findings: Findings
    columns: list[Column]
    labels: list[int]
    values: list[int]
    dates: list[int]
    """Several only where each has its own values to its right."""
    date_parts: list[int] = field(default_factory=list)
    """Such as year, month and day, where they have a column each."""
    quarter: int | None = None
    """The part that numbers quarters."""
    clock: list[int] = field(default_factory=list)
    counters: list[int] = field(default_factory=list)
    """Columns that count time or rows and give no date."""
    tickers: list[int] = field(default_factory=list)
    extras: list[int] = field(default_factory=list)
    """Columns that were left out with a note of their own, such as a site's id."""
    titles: str = ""
    """All the text above the data."""

    @property
    def is_bare(self) -> bool:
        """Whether one line of headings is all that the file says of itself."""
        return bool(self.header.rows) and "\n" not in self.titles and not self.titles.startswith("#")

    def at(self, positions: list[int]) -> list[Column]:
        """The columns at these positions."""
        return [self.columns[position] for position in positions]

    def take(self, positions: list[int]) -> list[int]:
        """Withdraw these columns from the labels and the values."""
        self.values = [position for position in self.values if position not in positions]
        self.labels = [position for position in self.labels if position not in positions]
        return positions

    def date_of(self, value: int) -> int:
        """The date column that goes with a column of values."""
        return max((date for date in self.dates if date < value), default=self.dates[0])

    def joined(self, positions: list[int], joint: str = " ") -> Cells:
        """Several columns as one."""
        columns = [self.body.column(position) for position in positions]
        return replace(columns[0], written=joined([cells.text for cells in columns], joint), stored=None)

    def date_cells(self, date: int) -> Cells:
        """A date column's cells, joined with the other parts of the date if they stand apart."""
        cells = self.body.column(date)
        if len(self.date_parts) < 2:
            return cells
        parts = [pc.replace_substring_regex(self.body.column(p).text, r"\.0$", "") for p in self.date_parts]
        if self.quarter is not None:
            place = self.date_parts.index(self.quarter)
            parts[place] = pc.replace_substring_regex(parts[place], r"^0?(\d)$", r"Q\1")
        # Statistical tables print the year once, beside its first month.
        once = matches(parts[0], "") & ~matches(parts[1], "")
        if once.mean() > 0.5:
            parts[0] = pc.fill_null_forward(pc.if_else(once, None, parts[0])).fill_null("")
        return replace(cells, written=pc.utf8_trim(joined(parts, " "), " "), stored=None)


def classify_columns(body: Sheet, header: Header, options: Options, findings: Findings) -> Layout:
    """Sort the columns into dates, labels and values by what a sample of their cells looks like."""
    width, columns = int(body.widths.max()), []
    missing = "|".join([MISSING, *map(re.escape, options.na_values or ())])
    thinned = body.cells(spread(len(body), _SAMPLE), np.arange(width)[:, None]).text
    for position, cells in enumerate(thinned.to_numpy(zero_copy_only=False).reshape(width, -1).tolist()):
        sample, keys = [cell for cell in cells if cell not in USUAL_MISSING], header.keys(position)
        if not (plain := _ALL_PLAIN.fullmatch("\n".join([*sample, ""]))):
            sample = [re.sub(DATE_FLAG, r"\1", cell) for cell in body.sample(position, _SAMPLE, missing)]
        name = header.label(position) or str(position + 1)
        kind = Kind.NUMBER if plain else _column_kind(sample, keys, name)
        columns.append(Column(position, name, keys, sample, kind))
    found = {kind: [column.position for column in columns if column.kind is kind] for kind in Kind}
    labels, values, dates = found[Kind.TEXT], found[Kind.NUMBER], found[Kind.DATE]
    return Layout(body, header, options, findings, columns, labels, values, dates)


def _column_kind(sample: list[str], keys: set[str], name: str) -> Kind:
    """One number makes a column of numbers, so that the text in it is refused and not passed over."""
    if not sample:
        return Kind.NUMBER if keys and not words.REMARK.search(words.spaced(name)) else Kind.MISSING
    kinds, half = Counter(map(kind_of, sample)), len(sample) / 2
    if kinds[Kind.DATE] >= half or kinds[Kind.CLOCK] >= half:
        return Kind.DATE if kinds[Kind.DATE] >= half else Kind.CLOCK
    numbers, texts = ({text for text in sample if kind_of(text) is kind} for kind in (Kind.NUMBER, Kind.TEXT))
    is_named = keys & {*words.TICKER, *words.NAME}
    if texts and is_named and not re.search("[.,]", "".join(numbers)):
        return Kind.TEXT
    if not any("." in text for text in numbers) and _is_free_text(sample, kinds[Kind.TEXT] > half / 2, name):
        return Kind.TEXT
    like_numbers = sum(_LIKE_NUMBER.match(text) is not None for text in sample)
    among_names = kinds[Kind.TEXT] > half and (is_named or len(texts) > len(numbers))  # As 3M is.
    return Kind.NUMBER if (numbers and not among_names) or like_numbers > half else Kind.TEXT


def _is_free_text(sample: list[str], has_many_words: bool, name: str) -> bool:
    """Among remarks, or like values in lists of several lengths, 118,119,118 is no number of millions."""
    is_remark = words.REMARK.search(words.spaced(name)) is not None
    lists = [re.findall(r"\d+", text) for text in sample if _LIST.fullmatch(text)]
    if not lists:
        return is_remark and has_many_words
    are_alike = all(max(map(int, items)) < 1.5 * min(map(int, items)) for items in lists)
    return is_remark or has_many_words or (are_alike and len({text.count(",") for text in sample}) > 1)
