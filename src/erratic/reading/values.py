"""The values of a table's columns, with the conventions that hold for the whole file."""

import re
from functools import cache, partial

import numpy as np
from jaxtyping import Float

from erratic.errors import InputError
from erratic.reading import words
from erratic.reading.cells import Cells, matches, spread
from erratic.reading.layout.bars import CRSP_PRICES
from erratic.reading.layout.header import Heading
from erratic.reading.layout.roles import Layout
from erratic.reading.options import DECIMAL, listing
from erratic.reading.ordering import Series
from erratic.reading.parsing import numbers

_CUSTOMARY_MISSING = (-99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)
_CRSP_RETURNS = ("ret", "retx", "dlyret")
_CRSP_MISSING = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
_INFINITE = rf"{numbers.INFINITE}|[-+]?[\d.]+[eE]\+?\d{{3,}}"
# What an unreadable cell matches, its fault and the remedy. The first that matches applies.
_FAULTS = (
    (numbers.UNSAVED, "has formulas with no stored value", "Open the workbook in a spreadsheet and save it."),
    (_INFINITE, "has infinite values", "Correct them, or leave the cells empty."),
    (numbers.NUMBER, "has numbers spelled unlike the others", f"Spell them all one way, or pass {DECIMAL}."),
    ("(?s).*", "has text where a number should be", "Correct it, or leave the cell empty."),
)


class ValueReader:
    """Reads the columns of one table."""

    def __init__(self, layout: Layout, headings: dict[int, Heading], titles: str) -> None:
        self.layout, self._headings = layout, headings
        body, self._decimal = layout.body, layout.options.decimal
        self._declared = numbers.declared_missing(titles)
        self._crsp = any("permno" in layout.columns[ticker].keys for ticker in layout.tickers)
        dotted = any(re.match(r"\d\d?\.\d\d?\.\d", t) for d in layout.dates for t in layout.columns[d].sample)
        self._european = body.separator == ";" or (dotted and body.separator != ",")
        thinned = body.select(spread(len(body), 2000))
        columns = (thinned.column(layout.values[i]) for i in spread(len(layout.values), 50))
        self._shared = numbers.shared_decimal(columns)
        self.mark = self._decimal or self._shared or (None if self._european else ".")

    def _read(self, cells: Cells, decimal: str | None) -> numbers.Numbers:
        return numbers.read_numbers(cells, decimal, shared=self._shared, european=self._european)

    def peek(self, column: int) -> Float[np.ndarray, " row"]:
        """Values to judge a column by. A doubtful mark is refused only if the column is then taken."""
        cells = self.layout.body.select(spread(len(self.layout.body), 50_000)).column(column)
        try:
            return self._read(cells, self._decimal).values
        except InputError:
            return self._read(cells, ".").values

    def fill(self, series: list[Series]) -> None:
        """Give each series its values. Columns of bare numbers are read many at a time."""
        by_column: dict[int, list[Series]] = {}
        for one in series:
            by_column.setdefault(one.column, []).append(one)
        columns = list(by_column)
        for first in range(0, len(columns), 100):
            for column, read in self._read_all(columns[first : first + 100]):
                self._fill_column(column, read, by_column[column])

    def _read_all(self, columns: list[int]) -> list[tuple[int, numbers.Numbers]]:
        body = self.layout.body
        if (bare := body.parse(columns, partial(numbers.all_bare, mark=self.mark), "float64")) is not None:
            sound = np.zeros(len(body), bool)
            return [(c, numbers.Numbers(values, sound)) for c, values in zip(columns, bare, strict=True)]
        if len(columns) > 1:
            return [read for column in columns for read in self._read_all([column])]
        return [(columns[0], self._read(body.column(columns[0]), self._decimal))]

    def _fill_column(self, column: int, read: numbers.Numbers, series: list[Series]) -> None:
        """Take out the numbers that mark a missing one, and refuse what cannot be read."""
        cells, heading = cache(lambda: self.layout.body.column(column)), self._headings[column].text
        note, marks = self.layout.findings.note, [*self._declared]
        values, unreadable = read.values, read.unreadable
        if read.percent:
            note("divided the values that have a percent sign by 100.")
        if len(read.errors):
            note(f"took spreadsheet errors under {heading!r} as missing: {cells().cite(read.errors)}.")
        if (values <= max(_CUSTOMARY_MISSING)).any():
            ordinary = values[np.isfinite(values) & ~np.isin(values, _CUSTOMARY_MISSING)]
            # Unannounced, such a number is a mark only where it could not be one of the values.
            reach = np.inf if len(ordinary) == 0 else 0 if ordinary.min() > 0 else np.abs(ordinary).max()
            marks += [mark for mark in _CUSTOMARY_MISSING if reach < -mark / 2]
        if self._crsp and words.key(heading) in _CRSP_RETURNS:
            marks, unreadable = [*marks, *_CRSP_MISSING], unreadable & ~matches(cells().text, "[A-E]")
        if self._crsp and words.key(heading) in CRSP_PRICES and (values <= 0).any():
            note("took CRSP's negative prices as midpoints of bid and ask, and zeros as missing.")
            values, marks = np.abs(values), [*marks, 0.0]
        if marks and (marked := np.isin(values, marks)).any():
            note(f"took {listing(f'{mark:g}' for mark in np.unique(values[marked]))} as missing.")
            values[marked] = np.nan
        spoilt = unreadable.any()
        for one in series:
            one.values = one.part_of(values)
            rows = one.rows[unreadable[one.rows]] if spoilt else one.rows[:0]
            for pattern, fault, remedy in _FAULTS if len(rows) else ():
                if (found := matches(numbers.all_plain(cells().text.take(rows)), pattern)).any():
                    self.layout.findings.refuse_series(
                        one.name, f"{fault}: {cells().cite(rows[found])}. {remedy}"
                    )
                    rows = rows[~found]
