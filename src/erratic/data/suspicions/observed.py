"""One series' own observations, as the checks look at them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from erratic.data.columns import Column, Name, and_more
from erratic.data.sessions import session_breaks
from erratic.data.timeline import place
from erratic.errors import Notice

_LISTED_AT_MOST = 5


@dataclass(frozen=True)
class Observed:
    """A series without its missing values."""

    name: Name
    values: Float[np.ndarray, "time"]
    times: Float[np.ndarray, "time"]
    """Days if the series is dated, and row numbers otherwise."""
    rows: Int[np.ndarray, "time"]
    index: pd.Index
    """The labels of all the table's rows."""

    @classmethod
    def of(cls, column: Column, index: pd.Index, positions: Float[np.ndarray, "row"]) -> Self:
        """The rows of a column that have a value."""
        rows = np.flatnonzero(~np.isnan(column.values))
        return cls(column.name, column.values[rows], positions[rows], rows, index)

    @property
    def dated(self) -> bool:
        """Whether `times` are days."""
        return isinstance(self.index, pd.DatetimeIndex)

    @cached_property
    def breaks(self) -> Bool[np.ndarray, "step"]:
        """Which steps span a night, a weekend or another break in intraday bars."""
        return session_breaks(self.times) if self.dated else np.zeros(len(self.times) - 1, dtype=bool)

    def without(self, numbers: Int[np.ndarray, "..."]) -> Self:
        """The series without these observations."""
        if not numbers.size:
            return self
        values, times, rows = (np.delete(array, numbers) for array in (self.values, self.times, self.rows))
        return replace(self, values=values, times=times, rows=rows)

    def place(self, number: int | np.integer) -> str:
        """An observation as a message names it."""
        return place(self.index, self.rows[number])

    def likewise(self, numbers: Int[np.ndarray, "found"]) -> str:
        """The tail of a message that has described the first of several places."""
        if not numbers.size:
            return ""
        listed = ", ".join(map(self.place, numbers[:_LISTED_AT_MOST]))
        return f" Likewise at {listed}{and_more(len(numbers) - _LISTED_AT_MOST)}."

    def notice(self, kind: str, text: str) -> Notice:
        """A notice whose message starts with the series' name."""
        return Notice(kind, f"Series {self.name!r} {text}", str(self.name))


def middle(values: Float[np.ndarray, "time"]) -> float:
    """The lower median, which unlike the mean of two values cannot overflow."""
    half = (len(values) - 1) // 2
    return float(np.partition(values, half)[half])
