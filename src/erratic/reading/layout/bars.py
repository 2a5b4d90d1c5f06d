"""Which columns to take. A table of open, high, low, close and volume is one series."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from jaxtyping import Float

from erratic.data import words
from erratic.data.words import CLOSING, Field
from erratic.errors import InputError
from erratic.reading.layout.header import Heading
from erratic.reading.options import COLUMN, Findings, listing, quote

_RANGE = {Field.OPEN, Field.HIGH, Field.LOW}
_TRANSLATED = (Field.ADJUSTED, Field.CLOSE, *_RANGE, Field.VOLUME)
CRSP_PRICES = ("prc", "dlyprc")


Picks = dict[int, str | None]
"""Columns to read, with their series' names. None marks a field of the file's or the row's instrument."""


@dataclass(frozen=True)
class Chooser:
    """Chooses among one table's columns of values."""

    headings: dict[int, Heading]
    wanted: str | None
    peek: Callable[[int], Float[np.ndarray, " row"]]
    """A column's values, NaN where they cannot be read."""
    findings: Findings

    def choose(self, *, long: bool) -> Picks:
        """Every column of a wide table; one column for each instrument of any other."""
        columns = list(self.headings)
        if any(heading.owner for heading in self.headings.values()):
            return self._by_owner()
        if long or self._is_one_instrument():
            return {self._field(columns): None}
        taken = columns if self.wanted is None else self._named(columns)
        return {column: self.headings[column].text for column in taken}

    def _title(self, column: int) -> str:
        text = self.headings[column].text
        return quote(text) if text else f"'{column + 1}' (no heading)"

    def _named(self, columns: list[int]) -> list[int]:
        if found := self._matching(columns):
            return found
        titles = listing(dict.fromkeys(map(self._title, columns)), most=20)
        raise InputError(f"has no column of numbers called {self.wanted!r}. Set {COLUMN} to one of {titles}.")

    def _matching(self, columns: list[int]) -> list[int]:
        """The columns that the user's word names: as spelled, or failing that more loosely."""
        wanted = (self.wanted or "").strip()
        tests: list[Callable[[str], bool]] = [
            lambda text: text == wanted,
            lambda text: words.fold(text) == words.fold(wanted),
            lambda text: words.key(text) == words.key(wanted) != "" and "(" not in wanted,
            lambda text: words.field_of(text) is words.field_of(wanted) in _TRANSLATED,
        ]
        headings = {column: self.headings[column] for column in columns}
        for test in tests:
            found = [c for c, own in headings.items() if test(own.text) or test(own.written or "?")]
            if found and (len(found) == 1 or test is tests[0]):
                return found
        return [c for c, heading in headings.items() if not heading.text and str(c + 1) == wanted]

    def _by_owner(self) -> Picks:
        groups: dict[str | None, list[int]] = {}
        for column, heading in self.headings.items():
            groups.setdefault(heading.owner, []).append(column)
        if self.wanted in groups and self.wanted is not None:
            return {replace(self, wanted=None)._field(groups[self.wanted]): self.wanted}
        if written := [c for c, heading in self.headings.items() if heading.written == self.wanted]:
            return {column: self.headings[column].owner for column in written}
        having = {owner: own for owner, own in groups.items() if not self.wanted or self._matching(own)}
        if having and (lacking := [quote(str(owner)) for owner in groups if owner not in having]):
            self.findings.note(f"left out {listing(lacking)}, with no column {self.wanted!r}.")
        return {self._field(own): owner for owner, own in (having or {None: [*self.headings]}).items()}

    def _field(self, columns: list[int]) -> int:
        """The one column that stands for an instrument."""
        best = self._closing(columns) if self.wanted is None else self._named(columns)
        if len(titles := [self._title(column) for column in best]) > 1:
            rename = "" if len(set(titles)) == len(titles) else ", after giving each its own name"
            raise InputError(
                "has several columns for one instrument, and none is plainly the close: "
                f"{listing(titles, most=20)}. Choose one with {COLUMN}{rename}."
            )
        others = [self._title(column) for column in columns if column != best[0]]
        choice = f", not {listing(others, most=8)}. To take another, pass {COLUMN}" if others else ""
        self.findings.note(f"took the column {self._title(best[0])}{'' if self.wanted else choice}.")
        return best[0]

    def _closing(self, columns: list[int]) -> list[int]:
        fields = {column: words.field_in(self.headings[column].text) for column in columns}
        if not any(self.headings[column].text for column in columns) and self._unnamed_bars():
            return [columns[3]]
        returns = [column for column in columns if fields[column] is Field.RETURN]
        for field in CLOSING:
            found = [c for c in columns if fields[c] is field and not np.isnan(self.peek(c)).all()]
            if found:
                # CRSP's prices are not adjusted for splits and its returns are, which is a real choice.
                return found + (returns if words.key(self.headings[found[0]].text) in CRSP_PRICES else [])
        empty = [column for column in columns if fields[column] in CLOSING]
        if empty or (returns and not _RANGE & set(fields.values())):
            return empty[:1] or returns
        return [column for column in columns if not np.isnan(self.peek(column)).all()] or columns

    def _is_one_instrument(self) -> bool:
        """LOW, OPEN and HIGH are tickers too, so headings in capitals need more evidence."""
        names = [heading.text for heading in self.headings.values()]
        if not any(names):
            return len(names) == 1 or self._unnamed_bars() or self._hidden_bars()
        by_field = {words.field_of(heading.text): column for column, heading in self.headings.items()}
        fields = set(by_field) - {None}
        known = sum(words.field_of(name) is not None for name in names) / len(names)
        like_tickers = all(re.fullmatch(r"[A-Z0-9^][A-Z0-9.=-]{0,6}", name) for name in names)
        closes = bool(fields & {Field.ADJUSTED, Field.CLOSE})
        traded = fields & (_RANGE | {Field.VOLUME})
        if len(names) == 1:
            return bool(fields) and not (like_tickers and traded)
        closing = bool(fields & set(CLOSING))
        only_fields = closes and known == 1
        price_with_bars = closing and len(traded) >= 3 and (known > 0.5 or not like_tickers)
        if only_fields or price_with_bars:
            return True
        if {Field.HIGH, Field.LOW} <= fields and (len(traded) >= 3 or closing):
            high, low = self.peek(by_field[Field.HIGH]), self.peek(by_field[Field.LOW])
            spans = ((low <= high) & (high <= 1.5 * low)).sum() >= 0.8 * np.isfinite(high + low).sum()
            return bool(spans and known > 0.2) if like_tickers else bool(spans or closes or known > 0.5)
        if like_tickers:
            return Field.VOLUME in fields and (closes or (closing and known == 1))
        # Low and High alone may name portfolios, and Value a style.
        telling = bool(fields & {Field.VOLUME, Field.OTHER}) or (closing and len(fields) > 1)
        return closes or (telling and known > 0.5) or self._hidden_bars()

    def _first_columns(self, count: int) -> Float[np.ndarray, "column row"]:
        table = np.array([self.peek(column)[:2000] for column in list(self.headings)[:count]])
        return table[:, np.isfinite(table[:4]).all(axis=0)]

    def _unnamed_bars(self) -> bool:
        """Whether a table with no header holds open, high, low and close in that order."""
        if not 4 <= len(self.headings) <= 12:
            return False
        opening, high, low, close = self._first_columns(4)
        if len(close) < 2 or not _within(low, high, opening, close):
            return False
        crosses = (opening >= close).any() and (opening <= close).any()
        # Four separate series can keep this order by chance, but they do not keep it this tightly.
        return bool(crosses or np.median((high - low) / high) < 0.05)

    def _hidden_bars(self) -> bool:
        """Whether four columns under unknown headings behave like open, high, low and close."""
        table = self._first_columns(6) if 4 <= len(self.headings) <= 12 else np.empty((0, 0))
        for four in combinations(table, 4) if table.shape[1] >= 20 else ():
            low, first, second, high = sorted(four, key=np.sum)
            crossings = np.mean(np.diff(np.sign(first - second)) != 0)
            if crossings > 0.2 and _within(low, high, first, second) and np.mean(high < 1.2 * low) > 0.5:
                return True
        return False


def _within(low: np.ndarray, high: np.ndarray, *inner: np.ndarray) -> bool:
    return all(np.mean((low > 0) & (low <= values) & (values <= high)) >= 0.98 for values in inner)
