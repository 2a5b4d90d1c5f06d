"""Checks of the settings and matrices that the distances and their analysis take."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool

from erratic.basics.names import list_names
from erratic.errors import InputError

# Relative to the largest entry: wide enough for rounding in single precision.
_MATRIX_TOLERANCE = 1e-6


def check_p(p: Any) -> float:
    """The order of the mean over change points."""
    if not _is_number(p) or not p > 0:
        raise InputError(f"p={p!r} must be a number above 0, or math.inf for the Hausdorff distance.")
    return float(p)


def check_q(q: Any) -> float:
    """The order of the Wasserstein distance."""
    if not _is_number(q) or not q >= 1:
        raise InputError(f"q={q!r} must be a number, 1 or more.")
    return float(q)


def check_matrix(matrix: Any, *, allow_missing: bool = False) -> pd.DataFrame:
    """A distance matrix as a labelled, exactly symmetric frame of floats."""
    frame = _as_square_frame(matrix)
    for name, column in frame.items():
        if column.infer_objects().dtype.kind not in "iuf":
            raise InputError(f"Column {name!r} of the distance matrix must hold real numbers only.")
    values = frame.to_numpy(dtype=float, na_value=np.nan)

    def refuse(wrong: Bool[np.ndarray, "series series"], problem: str) -> None:
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            a, b = frame.index[[i, j]].tolist()
            mirror = "" if i == j else f" and D[{b!r}, {a!r}] = {values[j, i]:.9g}"
            raise InputError(f"D[{a!r}, {b!r}] = {values[i, j]:.9g}{mirror}: {problem}")

    missing = np.isnan(values)
    refuse(
        np.isinf(values) | (missing & (~missing.T | (not allow_missing))),
        "distances must be finite, not NaN or infinite. Leave out the series that lack one.",
    )
    tolerance = _MATRIX_TOLERANCE * np.abs(values[~missing]).max(initial=0)
    refuse(
        np.diag(np.abs(np.diag(values)) > tolerance),
        "the diagonal must be zero. Pass distances, not similarities.",
    )
    refuse(values < -tolerance, "distances cannot be negative. Pass distances, not similarities.")
    refuse(
        np.abs(values - values.T) > tolerance,
        "the matrix must be symmetric. If that is only rounding, pass (D + D.T) / 2.",
    )
    values = np.maximum(values / 2 + values.T / 2, 0)
    np.fill_diagonal(values, 0)
    return pd.DataFrame(values, index=frame.index, columns=frame.index)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _as_square_frame(matrix: Any) -> pd.DataFrame:
    try:
        shape = np.shape(matrix)
    except ValueError:
        raise InputError("The distance matrix must be square, but its rows differ in length.") from None
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        found = f"the shape {shape}" if shape else f"a {type(matrix).__name__}"
        raise InputError(
            f"The distance matrix must be square and not empty; got {found}. "
            "Use erratic.distance_matrix(fit), or pandas.read_csv(path, index_col=0) for a saved one."
        )
    frame = pd.DataFrame(matrix)
    if frame.index.has_duplicates:
        repeated = list_names(frame.index[frame.index.duplicated()].unique())
        raise InputError(f"The distance matrix names {repeated} more than once. Give each series one name.")
    for row, column in zip(frame.index, frame.columns, strict=True):
        # A CSV file gives numbered rows back as numbers, and numbered columns as text.
        if str(row) != str(column):
            raise InputError(
                f"The distance matrix has the row {row!r} where it has the column {column!r}. "
                "Rows and columns need the same labels in the same order."
            )
    return frame
