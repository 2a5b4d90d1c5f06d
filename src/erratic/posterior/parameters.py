"""A custom model's parameters along one series."""

from collections.abc import Iterator

import numpy as np

from erratic.errors import InputError
from erratic.models import BaseModel
from erratic.models.custom.settings import TracedModel
from erratic.models.segments import Segments, Steps, in_blocks


def parameter_steps(model: BaseModel, segments: Segments, label: str) -> Iterator[Steps]:
    if not isinstance(model, TracedModel):
        raise InputError(
            f"Fit.parameter is for the sites of a CustomModel. Under {type(model).__name__}, see Fit.level "
            "and Fit.volatility."
        )
    if label in model.along:
        require_function(model, f"The site {label!r} varies within a segment, so it")
        from erratic.custom.evaluation import site_values

        for times in in_blocks(np.arange(len(segments.series)), segments.num_samples // 8):
            yield times, site_values(model, segments, label, times)
    elif label in (values := segments.extras(1.0)):
        yield from segments.steps(values[label])
    else:
        raise InputError(f"The model has no parameter {label!r}. Choose from {[*values, *model.along]}.")


def require_function(model: TracedModel, what: str) -> None:
    if model.segment is None:
        raise InputError(
            f"{what} needs the model's function, and a saved fit holds no code. Call it on the result of "
            "erratic.fit, which a checkpoint gives again at once."
        )
