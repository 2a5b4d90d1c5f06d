"""One series of the input, as floats or as the reason why it has none."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from pandas.api.types import infer_dtype

from erratic.data.timeline import place

Name = str | int | float


@dataclass
class Column:
    """A series on the rows of its table, with NaN where it has no observation."""

    name: Name
    values: Float[np.ndarray, "row"]
    fault: str = ""
    """Why the series cannot be used: a message that names it, the place and the remedy."""
    is_boolean: bool = False
    """Then `values` holds 0 and 1, and the fault stands unless the model can take such data."""

    @property
    def rows(self) -> Int[np.ndarray, "time"]:
        """Those that have an observation."""
        return np.flatnonzero(~np.isnan(self.values))

    def refuse(self, reason: str) -> None:
        """Record a fault. The first is kept, as later ones tend to follow from it."""
        self.fault = self.fault or f"Series {self.name!r} {reason}"


def plain_name(label: Hashable) -> Name:
    """The label itself if it is text or a number, and its text otherwise, so that it can be saved."""
    value = label.item() if isinstance(label, np.number) else label
    if type(value) is int or (type(value) is float and np.isfinite(value)):
        return value
    # Undecodable bytes in a file name arrive as lone surrogates, which pandas and HDF5 refuse.
    return str(value).encode(errors="backslashreplace").decode()


def to_column(label: Hashable, series: pd.Series) -> Column:
    """Convert a series of any dtype. Whatever is not a finite real number or a missing value is a fault."""
    column = Column(plain_name(label), np.full(len(series), np.nan))
    if series.dtype.kind not in "iuf":
        series = series.astype(object)
        if problem := _first_non_number(series):
            column.refuse(problem)
            column.is_boolean = infer_dtype(series, skipna=True) == "boolean"
            if not column.is_boolean:
                return column
        series = series.where(series.notna(), np.nan)
    try:
        with np.errstate(over="ignore"):
            column.values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except OverflowError:
        column.refuse("has a value too large for a floating-point number. Rescale the series.")
    if (infinite := np.flatnonzero(np.isinf(column.values))).size:
        column.refuse(
            f"has an infinite value at {places(series.index, infinite)}. "
            "Correct it, or replace it with NaN to leave it out."
        )
    return column


def and_more(count: int) -> str:
    """The tail of a message that names only the first of several places."""
    return f" (and {count:,} more)" if count > 0 else ""


def places(index: pd.Index, rows: Int[np.ndarray, "found"]) -> str:
    """The first of these rows as a message names it, and how many more there are."""
    return place(index, rows[0]) + and_more(len(rows) - 1)


def _first_non_number(series: pd.Series) -> str:
    if infer_dtype(series, skipna=True) in ("floating", "integer", "mixed-integer-float", "decimal", "empty"):
        return ""
    values = series.to_numpy()
    for row in np.flatnonzero(series.notna()):
        value = values[row]
        if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
            continue
        found = f"{value!r:.40} at {place(series.index, row)}"
        if isinstance(value, str | bytes):
            return (
                f"has text, {found}. Drop the column, read the file with erratic.read_table, or convert "
                'it with pd.to_numeric(column, errors="coerce"), which makes NaN of all but plain numbers.'
            )
        return f"has a value that is not a real number, {found}. Drop the column or convert it to floats."
    return ""


def first_few(names: Sequence[Name], most: int = 4) -> str:
    return ", ".join(map(repr, names[:most])) + and_more(len(names) - most)
