"""Long tables: the column that says which series a row belongs to."""

import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from jaxtyping import Int

from erratic.reading import words
from erratic.reading.cells import Cells, Sheet, matches
from erratic.reading.layout.header import Header
from erratic.reading.layout.roles import Roles

_RANKED = words.TICKER + words.NAME
# A column under one of these names a lone series; "Series" or "Market" would give EQ or US.
_NAMING = (*words.TICKER, "name", "key", "indexname")


@dataclass(frozen=True)
class Tickers:
    """The ticker column, and each ticker's rows."""

    column: int
    rows: dict[str, Int[np.ndarray, " row"]]


def find_tickers(body: Sheet, header: Header, roles: Roles) -> Tickers | None:
    """Find the column of tickers, if the table has one."""
    if len(roles.dates) > 1:
        return None
    times = np.arange(len(body))
    if roles.dates:
        times = _codes(roles.date_cells(body, roles.dates[0]))
        if roles.clock is not None:
            times = pd.factorize(times * len(body) + _codes(body.column(roles.clock)))[0]
    repeats = len(body) - (times.max() + 1)
    stacked = repeats > 0.2 * len(body)

    def rank(column: int) -> int:
        return min((_RANKED.index(k) for k in header.keys(column) if k in _RANKED), default=len(_RANKED))

    def is_code(column: int) -> bool:
        """A column of whole numbers, or of NA, is a series unless something says otherwise."""
        named = rank(column) < len(words.TICKER)
        plausible = named or (stacked and (rank(column) < len(_RANKED) or not header.rows))
        if len(roles.values) == 1 or not plausible:
            return False
        cells = body.column(column)
        few = _codes(cells).max() + 1 <= max(len(body) / 2, 1) or (named and stacked)
        return few and bool(matches(cells.text, r"'?[0-9A-Z]+(?:\.[A-Z]+)?").all())

    lone = None
    for column in sorted(roles.labels + list(filter(is_code, roles.values)), key=rank):
        codes = _codes(body.column(column))
        count = codes.max() + 1
        if count == 1:
            if lone is None and not header.keys(column).isdisjoint(_NAMING):
                lone = column
            continue
        left = len(body) - len(np.unique(times * count + codes))
        few = count <= len(body) / 2
        if rank(column) < len(words.TICKER):
            splits = lone is None or stacked
        elif rank(column) < len(_RANKED):
            splits = stacked or (few and lone is None)
        elif roles.dates:
            # Under an unknown heading, a column must explain many repeated dates; a few are faults.
            splits = few and repeats >= 2 and left <= (repeats / 2 if stacked else 0)
        else:
            splits = few and len(roles.values) == 1
        if splits:
            return _grouped(body, column)
    return None if lone is None else _grouped(body, lone)


def _codes(cells: Cells) -> Int[np.ndarray, " row"]:
    return pc.dictionary_encode(cells.text).indices.to_numpy().astype(np.int64)


def _grouped(body: Sheet, column: int) -> Tickers:
    # A leading apostrophe is how some exports keep a numeric code as text.
    written = pc.dictionary_encode(pc.utf8_ltrim(body.column(column).text, "'"))
    composed = [unicodedata.normalize("NFC", name) for name in written.dictionary.to_pylist()]
    merged, names = pd.factorize(np.array(composed, object))
    codes = merged[written.indices.to_numpy()]
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return Tickers(column, dict(zip(names, groups, strict=True)))


def misspelt(tickers: Tickers, dates: Cells) -> list[list[str]]:
    """Groups such as AAPL and aapl that never share a date: one series under two spellings."""
    alike: dict[str, list[str]] = {}
    for name in tickers.rows:
        alike.setdefault(" ".join(words.fold(name).strip(".*").split()), []).append(name)
    suspects = []
    for names in (names for names in alike.values() if len(names) > 1):
        own = [set(dates.text.take(tickers.rows[name]).to_pylist()) for name in names]
        if len(set().union(*own)) == sum(map(len, own)):
            suspects.append(names)
    return suspects
