"""A custom model's covariates, put on the panel's rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from erratic.data.columns import places
from erratic.data.matching import beside_dates, by_label, labelled
from erratic.data.panel import Panel
from erratic.data.timeline import as_dates, in_days
from erratic.errors import InputError


def named_covariates(given: Any, panel: Panel) -> dict[str, Any]:
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame | Mapping):
        raise InputError(
            "covariates must be a DataFrame or a dict, whose names are arguments of the model's function, "
            f"and is a {type(given).__name__}."
        )
    if isinstance(given, pd.DataFrame):
        given = given.set_axis(beside_dates(given, panel).index)
    return {str(name): values for name, values in given.items()}


def on_rows(name: str, given: Any, panel: Panel) -> np.ndarray:
    """It must have one value wherever a series has one. Dates are days since 1970, and durations days."""
    what, needed = f"The covariate {name!r}", panel.observed
    numbers = _as_numbers(labelled(what, given, panel))
    low, high = (by_label(what, numbers, panel, how) for how in ("min", "max"))
    for is_faulty, fault, remedy in (
        (~np.isfinite(high), "no finite number", "fill it in or leave those rows out of the data"),
        (low != high, "different values", "keep one value for each row"),
    ):
        if (rows := np.flatnonzero(is_faulty & needed.any(axis=1))).size:
            raise InputError(
                f"{what} has {fault} at {places(panel.index, rows)}, where series "
                f"{panel.names[needed[rows[0]].argmax()]!r} has a value. Index it as the data is indexed, "
                f"and {remedy}."
            )
    return high


def _as_numbers(values: pd.Series) -> pd.Series:
    cells = pd.Index(values, dtype=object if values.dtype.kind == "O" else None).infer_objects()
    if cells.dtype.kind == "m":
        cells = cells / pd.Timedelta(days=1)
    elif cells.dtype.kind in "MO" and (dates := as_dates(cells)) is not None:
        cells = pd.Index(in_days(dates))
    return pd.Series(pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan), values.index)
