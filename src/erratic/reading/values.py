"""The values of a table's columns, with the conventions that hold for the whole file."""

from functools import cached_property

import numpy as np
from jaxtyping import Float

from erratic.errors import InputError
from erratic.reading import words
from erratic.reading.cells import Sheet, matches, spread
from erratic.reading.layout.bars import CRSP_PRICES
from erratic.reading.layout.roles import Roles
from erratic.reading.options import Findings, listing
from erratic.reading.parsing.numbers import (
    SPREADSHEET_ERROR,
    Numbers,
    declared_missing,
    read_numbers,
    shared_decimal,
)

_CUSTOMARY_MISSING = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_CRSP_RETURNS = ("ret", "retx", "dlyret")
_CRSP_MISSING = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)


class ValueReader:
    """Reads the columns of one table."""

    def __init__(
        self, body: Sheet, preamble: Sheet, roles: Roles, decimal: str | None, *, crsp: bool
    ) -> None:
        self._body, self._roles, self._decimal, self._crsp = body, roles, decimal, crsp
        self._declared = declared_missing("\n".join(" ".join(preamble.row(r)) for r in range(len(preamble))))
        dotted = any(matches(body.column(d).text[:5], r"\d\d?\.\d\d?\.\d+.*").any() for d in roles.dates)
        self._european = body.separator == ";" or (dotted and body.separator != ",")
        self._parsed: dict[int, Numbers] = {}

    @cached_property
    def _file_decimal(self) -> str | None:
        columns = self._roles.values
        return shared_decimal(self._body.column(columns[i]) for i in spread(len(columns), 50))

    def _parse(self, column: int) -> Numbers:
        if column not in self._parsed:
            self._parsed[column] = read_numbers(
                self._body.column(column),
                decimal=self._decimal,
                file_decimal=lambda: self._file_decimal,
                european=self._european,
            )
        return self._parsed[column]

    def peek(self, column: int) -> Float[np.ndarray, " row"]:
        """Values to judge a column by. A doubtful mark is refused only if the column is then taken."""
        try:
            return self._parse(column).values
        except InputError:
            cells = self._body.column(column)
            return read_numbers(cells, decimal=".", file_decimal=lambda: None, european=False).values

    def read(self, column: int, heading: str, findings: Findings) -> Numbers:
        """A column's values, with the numbers that stand for missing ones taken out."""
        numbers = self._parse(column)
        cells, values, unreadable = self._body.column(column), numbers.values.copy(), numbers.unreadable
        if numbers.percent:
            findings.note("divided the values that have a percent sign by 100.")
        errors = np.flatnonzero(matches(cells.text, SPREADSHEET_ERROR))
        if len(errors):
            findings.note(f"took spreadsheet errors under {heading!r} as missing: {cells.cite(errors)}.")

        marks = [*self._declared]
        ordinary = values[np.isfinite(values) & ~np.isin(values, _CUSTOMARY_MISSING)]
        if len(ordinary):
            # Unannounced, such a number is a mark only where it could not be one of the values.
            marks += [m for m in _CUSTOMARY_MISSING if ordinary.min() > 0 or np.abs(ordinary).max() < -m / 2]
        if self._crsp and words.key(heading) in _CRSP_RETURNS:
            marks += _CRSP_MISSING
            unreadable = unreadable & ~matches(cells.text, "[A-E]")
        if self._crsp and words.key(heading) in CRSP_PRICES and (values <= 0).any():
            findings.note("took CRSP's negative prices as midpoints of bid and ask, and zeros as missing.")
            values, marks = np.abs(values), [*marks, 0.0]
        marked = np.isin(values, marks)
        if marked.any():
            findings.note(f"took {listing(f'{mark:g}' for mark in np.unique(values[marked]))} as missing.")
            values[marked] = np.nan
        return Numbers(values, unreadable)
