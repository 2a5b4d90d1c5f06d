"""From the user's data and model to each series as the sampler will see it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from erratic.data.checks import Needs
from erratic.data.columns import Name
from erratic.data.covariates import named_covariates
from erratic.data.hazard import check_room, read_hazard
from erratic.data.panel import Panel, prepare
from erratic.errors import InputError
from erratic.inference.failures import without_series
from erratic.models import BaseModel, CustomModel, RobustModel
from erratic.models.adjustment import Adjusted
from erratic.models.design import PLAIN, Design, on_observations
from erratic.selection.choice import Survey
from erratic.selection.panel import survey


class Prepared(NamedTuple):
    panel: Panel
    model: BaseModel
    """A custom one is traced by now."""
    series: dict[Name, Adjusted]
    surveys: dict[Name, Survey]
    """In place of `series`, for a model that is suited to each."""
    weights: Float[np.ndarray, "row"] | None
    covariates: dict[str, Float[np.ndarray, "row"]]


def needs_of(model: BaseModel | type[BaseModel]) -> dict[str, Any]:
    """What it asks of the data's checks."""
    return {name: getattr(model, name, None) for name in Needs._fields}


def prepare_for(
    model: BaseModel, data: Any, *, hazard: Any, covariates: Any, on_error: str, common_period: bool
) -> Prepared:
    if covariates is not None and not isinstance(model, CustomModel):
        raise InputError(
            f"covariates are for erratic.CustomModel, and {type(model).__name__} has no use for them. Leave "
            "them out."
        )
    panel = prepare(data, **needs_of(model), on_error=on_error, common_period=common_period)
    weights, notices = (None, []) if hazard is None else read_hazard(hazard, panel)
    designs, columns = dict[Name, Design](), dict[str, np.ndarray]()
    if isinstance(model, CustomModel):
        from erratic.fitting.custom import prepare_custom  # NumPyro is slow to import

        given = {} if covariates is None else named_covariates(covariates, panel)
        model, designs, columns, faults = prepare_custom(model, panel, given)
        if faults and (on_error == "raise" or not designs):
            raise InputError("\n".join(faults.values()))
        panel = without_series(panel, faults)

    series, surveys = {}, {}
    for name in panel.names:
        if isinstance(model, RobustModel):
            surveys[name] = survey(panel, name, model)
        else:
            series[name] = Adjusted.of(model, panel.observations(name), designs.get(name, PLAIN))
        if weights is not None:
            check_room(name, on_observations(weights, panel.rows(name)), model.min_length, model.min_segments)
    panel = replace(panel, notices=(*panel.notices, *notices))
    return Prepared(panel, model, series, surveys, weights, columns)
