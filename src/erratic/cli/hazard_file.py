"""The file of `--hazard`."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from erratic.data.hazard import read_hazard
from erratic.data.panel import Panel
from erratic.data.timeline import is_daily
from erratic.errors import InputError
from erratic.reading import read_table

SPELLING = ("dayfirst", "decimal", "encoding", "date_format")
"""The flags that hold for any file. The others point into the data's own table."""


def read_hazard_file(path: Path, reading: dict[str, Any], panel: Panel) -> pd.DataFrame:
    """No weight is taken for a fill code. A row that `--na-values` marks has no weight, and so keeps 1."""
    marks = [mark for mark in reading["na_values"] or () if mark.lower() != "none"]
    is_intraday = isinstance(panel.index, pd.DatetimeIndex) and not is_daily(panel.index)
    read = partial(read_table, path, keep_times=is_intraday or None)
    table = _read(read, {name: reading[name] for name in SPELLING}, marks)
    if table.shape[1] != 1:
        raise InputError(
            f"{path} must have a column of dates and one of weights, and has {list(table.columns)}."
        )
    if marks:
        table = table.mask(table.isin(pd.to_numeric(marks, errors="coerce"))).dropna()
    read_hazard(table, panel)
    return table


def _read(read: Callable[..., pd.DataFrame], spelling: dict[str, Any], marks: list[str]) -> pd.DataFrame:
    # The flags may be meant for the data alone, so a file that belies them is read without them.
    for flags in (spelling, {}):
        with suppress(InputError):
            return read(**flags, na_values=False)
    return read(**spelling, na_values=marks or False)
