"""The five classical measures that the paper sets beside its own."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from erratic.basics.names import list_names
from erratic.data.alignment import on_timeline
from erratic.data.intake import take_in
from erratic.distances.checks import check_matrix
from erratic.errors import DataWarning, InputError, warn_the_caller
from erratic.result.fit import Fit

_GAPS_AT_ONCE = 2**16

Values = Float[np.ndarray, "series time"]
Matrix = Float[np.ndarray, "series series"]


def classical_measures(data: Any) -> dict[str, pd.DataFrame]:
    """Cosine similarity, correlation, and the Manhattan, Euclidean and Chebyshev distances of all pairs.

    Each pair is compared on the dates that both have. The Manhattan and Euclidean distances are sums, so
    they grow with the number of those dates. A measure that is undefined for a pair is NaN, with a warning.

    Args:
        data: A fit, or series in any form that `erratic.fit` takes, with NaN for missing values.

    Returns:
        A labelled matrix under each of "cosine", "correlation", "manhattan", "euclidean" and "chebyshev".
    """
    frame = _as_frame(data)
    values = np.ascontiguousarray(frame.to_numpy(dtype=float).T)
    # Squares of values near 1e200 or 1e-200 are out of range, and similarities do not depend on scale.
    largest = np.fmax.reduce(np.abs(values), axis=1, initial=0, keepdims=True)
    scaled = np.ldexp(values, -np.frexp(largest)[1])
    matrices = {
        "cosine": _cosine(scaled),
        "correlation": pd.DataFrame(scaled.T).corr().to_numpy(),
        **_gap_norms(values),
    }
    names = frame.columns
    undefined = np.argwhere(np.triu(np.isnan(matrices["correlation"]), 1))
    if len(undefined):
        pairs = list_names(zip(names[undefined[:, 0]], names[undefined[:, 1]], strict=True), 5)
        warn_the_caller(
            f"Some classical measures are NaN for {pairs}: the two share too few dates, or one is constant "
            "on them. Check that their dates and times line up, or leave one out.",
            DataWarning,
        )
    return {key: pd.DataFrame(matrix, index=names, columns=names) for key, matrix in matrices.items()}


def affinity(distances: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    """A distance matrix as the similarities 1 - D / max(D): 1 for identical series, 0 for the farthest.

    If every distance is 0, every affinity is 1. A pair whose distance is NaN stays NaN.
    """
    frame = check_matrix(distances, allow_missing=True)
    return 1 - frame / (np.nanmax(frame.to_numpy()) or 1)


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, Fit):
        return data.data
    table = on_timeline(take_in(data))
    if faults := table.faults + [column.fault for column in table.columns if column.fault]:
        raise InputError("\n".join(faults))
    if table.index.empty:
        raise InputError("The data has no rows. Pass series with time first.")
    return table.to_frame()


def _cosine(values: Values) -> Matrix:
    present = ~np.isnan(values)
    filled = np.where(present, values, 0)
    norms = np.sqrt(np.square(filled) @ present.T)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.clip(filled @ filled.T / (norms * norms.T), -1, 1)


def _gap_norms(values: Values) -> dict[str, Matrix]:
    n, length = values.shape
    manhattan, euclidean, chebyshev = norms = np.empty((3, n, n))
    batch = max(_GAPS_AT_ONCE // length, 1)
    for i in range(n):
        for start in range(i, n, batch):
            others = slice(start, start + batch)
            gaps = np.abs(values[others] - values[i])
            chebyshev[i, others] = largest = np.fmax.reduce(gaps, axis=1)
            np.fmax(gaps, 0, out=gaps)  # A date that either lacks adds nothing.
            manhattan[i, others] = gaps.sum(axis=1)
            gaps /= np.where(largest > 0, largest, 1)[:, None]
            euclidean[i, others] = largest * np.sqrt(np.einsum("st,st->s", gaps, gaps))
        norms[:, i:, i] = norms[:, i, i:]
    manhattan[np.isnan(chebyshev)] = np.nan
    return {"manhattan": manhattan, "euclidean": euclidean, "chebyshev": chebyshev}
