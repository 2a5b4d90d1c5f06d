"""Reading a wide CSV file."""

from collections.abc import Iterable
from os import PathLike
from typing import Literal

import pandas as pd

from erratic.errors import InputError


def read_table(
    paths: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    column: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    on_error: Literal["raise", "skip"] = "raise",
) -> pd.DataFrame:
    """Read wide CSV files into one table with a column a series."""
    frames = []
    for path in [paths] if isinstance(paths, str | PathLike) else paths:
        try:
            frame = pd.read_csv(path, encoding=encoding, decimal=decimal or ".")
            if not pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
                dates = pd.to_datetime(frame.pop(frame.columns[0]), dayfirst=bool(dayfirst))
                frame = frame.set_index(dates.rename("date")).sort_index()
            frames.append((frame if column is None else frame[[column]]).astype(float))
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path}: {error}") from error
    table = pd.concat(frames, axis=1, sort=True)
    table.attrs = {"notes": [], "skipped": {}}
    return table
