"""From the user's data and model to each series as the sampler will see it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.data.columns import Name
from erratic.data.covariates import named_covariates
from erratic.data.hazard import check_room, read_hazard
from erratic.data.panel import Panel, prepare
from erratic.data.timeline import holds_dates
from erratic.errors import InputError
from erratic.fitting.failures import without_series
from erratic.models import BaseModel, CustomModel
from erratic.models.design import Design, on_observations
from erratic.seasons.adjustment import Adjusted
from erratic.seasons.panel import adjust


class Prepared(NamedTuple):
    panel: Panel
    model: BaseModel
    """A custom one is traced by now."""
    series: dict[Name, Adjusted]
    weights: Float[np.ndarray, "row"] | None
    covariates: dict[str, Float[np.ndarray, "row"]]


def prepare_for(
    model: BaseModel, data: Any, *, hazard: Any, covariates: Any, on_error: str, common_period: bool
) -> Prepared:
    if covariates is not None and not isinstance(model, CustomModel):
        raise InputError(
            f"covariates are for erratic.CustomModel, and {type(model).__name__} has no use for them. Leave "
            "them out."
        )
    panel = prepare(
        data,
        min_length=model.min_length,
        min_segments=model.min_segments,
        has_level=model.has_level,
        keeps_every_value=model.keeps_every_value,
        on_error=on_error,
        common_period=common_period,
    )
    weights, notices = (None, []) if hazard is None else read_hazard(_labelled(hazard, data), panel)
    designs, columns = dict[Name, Design](), dict[str, np.ndarray]()
    if isinstance(model, CustomModel):
        from erratic.fitting.custom import prepare_custom  # NumPyro is slow to import

        given = {} if covariates is None else named_covariates(covariates)
        model, designs, columns, faults = prepare_custom(
            model, panel, {key: _labelled(own, data) for key, own in given.items()}
        )
        if faults and (on_error == "raise" or not designs):
            raise InputError("\n".join(faults.values()))
        panel = without_series(panel, faults)

    series = {}
    for name in panel.names:
        own, found = adjust(panel, name, model)
        design = designs.get(name, own.design)
        if weights is not None:
            placed = on_observations(weights, panel.rows(name))
            check_room(name, placed, model.min_length, model.min_segments)
            design = design._replace(hazard=placed)
        series[name], notices = own._replace(design=design), notices + found
    return Prepared(replace(panel, notices=(*panel.notices, *notices)), model, series, weights, columns)


def _labelled(values: Any, data: Any) -> Any:
    """A bare array goes with the data's rows as they were given, which the panel may have sorted."""
    is_dated = isinstance(data, pd.DataFrame | pd.Series) and holds_dates(data.index)
    if is_dated and isinstance(values, np.ndarray | list | tuple) and np.shape(values) == (len(data),):
        return pd.Series(values, data.index)
    return values
