"""Checked series, ready to be fitted."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from erratic.data.alignment import on_timeline
from erratic.data.checks import Needs, check
from erratic.data.columns import Column, Name
from erratic.data.intake import take_in
from erratic.data.suspicions.observed import Observed
from erratic.data.table import GivenRows
from erratic.data.timeline import place, row_positions
from erratic.errors import Notice


@dataclass(frozen=True, eq=False)
class Panel:
    """Series that passed every check, and what was found on the way."""

    index: pd.Index
    """The input's rows, in time order."""
    values: dict[Name, Float[np.ndarray, "row"]]
    """NaN where a value is missing or left out."""
    columns_name: Hashable
    num_rows: int
    """Those of the input, or of the common period if only that is kept."""
    period: str | None
    """The frequency of the input's PeriodIndex, if it had one. `index` then has the periods' starts."""
    n_missing: dict[Name, int]
    """The rows that had no value in the input."""
    notices: tuple[Notice, ...]
    notes: tuple[str, ...]
    """How the input was read. Unlike notices, these call for no action."""
    skipped: dict[Name, str]
    given: GivenRows | None = None

    @property
    def names(self) -> list[Name]:
        return [*self.values]

    @property
    def observed(self) -> Bool[np.ndarray, "row series"]:
        return np.stack([~np.isnan(own) for own in self.values.values()]).T

    @property
    def span(self) -> float:
        """Days from the first observation to the last, or the number of rows if there are no dates."""
        if not isinstance(self.index, pd.DatetimeIndex):
            return float(self.num_rows)
        return float(np.ptp(row_positions(self.index)[self.observed.any(axis=1)]))

    def rows(self, name: Name) -> Int[np.ndarray, "time"]:
        """Those in which a series has a value."""
        return np.flatnonzero(~np.isnan(self.values[name]))

    def observations(self, name: Name) -> Float[np.ndarray, "time"]:
        """A series' own observations, in the data's units."""
        return self.values[name][self.rows(name)]

    def series(self, name: Name) -> Observed:
        return Observed.of(Column(name, self.values[name]), self.index, row_positions(self.index))

    def namer(self, name: Name) -> Callable[[int], str]:
        """How a message names one of a series' own observations."""
        rows = self.rows(name)
        return lambda observation: place(self.index, rows[observation])


def prepare(data: Any, *, on_error: str = "raise", common_period: bool = False, **needs: Any) -> Panel:
    """Check the user's data against a model's `Needs`. One `InputError` lists every fault."""
    table = on_timeline(take_in(data, needs["min_length"]))
    n_missing = {column.name: len(table.index) - len(column.rows) for column in table.columns}
    notices, num_rows = check(table, Needs(**needs), on_error=on_error, common_period=common_period)
    return Panel(
        index=table.index,
        values={column.name: column.values for column in table.columns},
        columns_name=table.columns_name,
        num_rows=num_rows,
        period=table.period,
        n_missing={column.name: n_missing[column.name] for column in table.columns},
        notices=tuple(notices),
        notes=tuple(table.notes),
        skipped=table.skipped,
        given=table.given,
    )
