"""A custom model's covariates, put on the panel's rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from erratic.data.columns import and_more
from erratic.data.panel import Panel
from erratic.data.timeline import as_dates, place, same_labels
from erratic.errors import InputError


def named_covariates(given: Any) -> dict[str, Any]:
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame | Mapping):
        raise InputError(
            "covariates must be a DataFrame or a dict, whose names are arguments of the model's function, "
            f"and is a {type(given).__name__}."
        )
    return {str(name): values for name, values in given.items()}


def on_rows(name: str, values: Any, panel: Panel) -> np.ndarray:
    """By label if it has any, and otherwise in order of time. It must have a value wherever a series does."""
    index = panel.index
    if not isinstance(values, pd.Series):
        if np.shape(values) != (len(index),):
            raise InputError(
                f"The covariate {name!r} has the shape {np.shape(values)}, and the data has {len(index):,} "
                "rows. Give one value a row, or a Series on the data's index."
            )
        values = pd.Series(np.asarray(values), index)
    if not same_labels(values.index, index):
        dates = as_dates(values.index) if isinstance(index, pd.DatetimeIndex) else None
        values = values if dates is None else values.set_axis(dates)
        if not values.index.is_unique:
            raise InputError(
                f"The covariate {name!r} has the label {values.index[values.index.duplicated()][0]} twice. "
                "Keep one."
            )
        values = values.reindex(index)
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    needed = panel.observed
    if (missing := np.flatnonzero(needed.any(axis=1) & ~np.isfinite(numbers))).size:
        raise InputError(
            f"The covariate {name!r} has no finite number at "
            f"{place(index, missing[0])}{and_more(missing.size - 1)}, where series "
            f"{panel.names[needed[missing[0]].argmax()]!r} has a value. Index it as the data is indexed, and "
            "fill it in or leave those rows out of the data."
        )
    return numbers
