"""Joining a model's settings to one series, as the sampler takes it."""

import numpy as np
from jaxtyping import Float

from erratic.models.custom.settings import CustomModel
from erratic.models.design import PLAIN, Design
from erratic.models.interface import BaseModel
from erratic.models.pointwise import SegmentModel
from erratic.models.rank.settings import RankModel
from erratic.models.rank.target import RankTarget
from erratic.models.robust.settings import RobustModel
from erratic.models.robust.target import RobustSeries
from erratic.models.target import SummedTarget
from erratic.models.whittle.settings import Model
from erratic.models.whittle.target import make_target


def bind(
    model: BaseModel, series: Float[np.ndarray, "time"], design: Design = PLAIN
) -> SummedTarget | SegmentModel:
    """A `SegmentModel` if each observation has a likelihood, and a `SummedTarget` if only segments do.

    Call it, and everything that takes its result, in JAX's 64-bit mode.
    """
    match model:
        case Model():
            return make_target(series, model, model.table_width(series), design)
        case RankModel():
            return RankTarget.of(series, model, design)
        case RobustModel():
            return RobustSeries.of(series, model.units(series, design), model.max_order, model.garch, design)
        case CustomModel():
            from erratic.models.custom.target import CustomSeries  # NumPyro is slow to import

            return CustomSeries.of(model.segment, series, design)
    raise TypeError(f"{type(model).__name__} has no case in models/registry.py.")
