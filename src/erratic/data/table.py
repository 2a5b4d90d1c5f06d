"""Series on shared rows, and the faults found in them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from erratic.basics.names import name_index
from erratic.data.columns import Column, Name
from erratic.errors import InputError


class GivenRows(NamedTuple):
    """The input's rows in the order in which they came."""

    labels: pd.Index
    rows: pd.Index
    """Where each is now, or −1 if it was dropped."""


@dataclass
class Table:
    """Series on shared rows, with the faults found so far."""

    index: pd.Index
    columns: list[Column]
    columns_name: Hashable = None
    period: str | None = None
    """The frequency of the input's PeriodIndex, if it had one. `index` then holds the periods' starts."""
    unix: bool = False
    """Whether the dates were Unix times, which are in UTC but name no zone."""
    follows_readings: bool = False
    """Whether these rows add to some with several readings a date. Then one date alone may have several."""
    faults: list[str] = field(default_factory=list)
    """Faults of the whole table, which leaving out a series does not mend."""
    notes: list[str] = field(default_factory=list)
    skipped: dict[Name, str] = field(default_factory=dict)
    given: GivenRows | None = None
    """None if the series came in different orders."""

    def move_rows(self, index: pd.Index, rows: Int[np.ndarray, "row"]) -> None:
        """Take a new index, in which each row has this place, or −1 for none."""
        self.index = index
        self.given = self.given and self.given._replace(rows=pd.Index(np.r_[rows, -1][self.given.rows]))

    def raise_or_skip(self, on_error: str) -> None:
        """Raise all the faults as one error, or move the faulty series to `skipped`."""
        if on_error not in ("raise", "skip"):
            self.faults.append(f'on_error={on_error!r} must be "raise" or "skip".')
        faulty = [column for column in self.columns if column.fault]
        sound = [column for column in self.columns if not column.fault]
        if self.faults or not sound or (faulty and on_error == "raise"):
            lines = self.faults + [column.fault for column in faulty]
            if len(lines) > 1:
                lines = [f"The data has {len(lines):,} faults:", *(f"- {line}" for line in lines)]
            if sound and not self.faults:
                lines.append('To go on with the other series, pass on_error="skip" (--skip-bad).')
            raise InputError("\n".join(lines))
        self.skipped |= {column.name: column.fault for column in faulty}
        self.columns = sound

    def to_frame(self) -> pd.DataFrame:
        """The columns side by side."""
        values = np.stack([column.values for column in self.columns]).T
        names = name_index([column.name for column in self.columns], self.columns_name)
        return pd.DataFrame(values, index=self.index, columns=names, copy=False)
