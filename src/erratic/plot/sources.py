"""What a plot is drawn from: one series of a fit, or a matrix of distances."""

import numpy as np
import pandas as pd

from erratic.basics.names import list_names
from erratic.data.columns import Name
from erratic.distances import distance_matrix
from erratic.errors import InputError
from erratic.grouping import Synchrony
from erratic.result.fit import Fit

RATIO_LABEL = "Distance over chance"


def check_fit(fit: object) -> None:
    """Raise `InputError` unless given a fit."""
    if not isinstance(fit, Fit):
        raise InputError(f"This plot needs the result of erratic.fit, not a {type(fit).__name__}.")


def series_name(fit: Fit, name: object) -> Name:
    """The fit's label for `name`, which may be None when there is only one series."""
    check_fit(fit)
    by_text = {str(label): label for label in fit.names}
    if name is None and len(by_text) == 1:
        return fit.names[0]
    if name is not None and str(name) in by_text:
        return by_text[str(name)]
    fault = "The fit has several series" if name is None else f"The fit has no series {name!r}"
    raise InputError(f"{fault}. Name one of {list_names(fit.names)}.")


def matrix_of(source: Fit | Synchrony | pd.DataFrame | np.ndarray) -> pd.DataFrame:
    """A fit's distance matrix, a synchrony's ratio, or the given square matrix with labels."""
    if isinstance(source, Synchrony):
        return source.ratio
    if isinstance(source, Fit):
        return distance_matrix(source)
    try:
        matrix = pd.DataFrame(source).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"Pass a fit or a matrix of numbers, not this {type(source).__name__}.") from None
    if matrix.empty or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The matrix has shape {matrix.shape}. Pass a fit or a square matrix.")
    return matrix
