"""How far apart a collection is as a whole."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from erratic.basics.names import name_index
from erratic.distances.checks import check_matrix
from erratic.distances.triangle import triangle_test
from erratic.errors import InputError


@dataclass(frozen=True)
class MatrixNorms:
    """The norms of a distance matrix of n series."""

    l1: float
    """The mean of the n(n - 1) distances off the diagonal."""
    l2: float
    """Their root mean square."""
    operator: float
    """The largest absolute eigenvalue, as in the paper. It grows with n - 1."""
    operator_scaled: float
    """The operator norm over n - 1, which can be compared between collections of different sizes."""


def matrix_norms(distances: pd.DataFrame | ArrayLike) -> MatrixNorms:
    """The L1, L2 and operator norms of a distance matrix.

    Example:
        >>> matrix_norms([[0, 1, 2], [1, 0, 3], [2, 3, 0]]).l1
        2.0
    """
    values = check_matrix(distances).to_numpy()
    n = len(values)
    if n < 2:
        raise InputError("The norms need the distances between at least 2 series; this matrix has 1.")
    scale = float(np.ldexp(0.5, np.frexp(values.max())[1]))
    values = values / scale
    operator = scale * float(np.abs(np.linalg.eigvalsh(values)).max())
    return MatrixNorms(
        l1=scale * float(values.sum() / (n * (n - 1))),
        l2=scale * float(np.sqrt(np.square(values).sum() / (n * (n - 1)))),
        operator=operator,
        operator_scaled=operator / (n - 1),
    )


def compare_collections(collections: Mapping[Any, pd.DataFrame | ArrayLike]) -> pd.DataFrame:
    """The paper's comparison table, from `{label: distance matrix}`.

    Returns:
        A row a collection: `n_series`, the fields of `matrix_norms`, and the `failure_rate` and
        `mean_failure` of `triangle_test`.
    """
    if not isinstance(collections, Mapping) or not collections:
        raise InputError('compare_collections takes a dict of distance matrices, such as {"countries": D}.')
    rows = []
    for label, distances in collections.items():
        try:
            norms, triangles = matrix_norms(distances), triangle_test(distances)
        except InputError as error:
            raise InputError(f"Collection {label!r}: {error}") from None
        rows.append(
            {
                "n_series": len(triangles.names),
                **asdict(norms),
                "failure_rate": triangles.failure_rate,
                "mean_failure": triangles.mean_failure,
            }
        )
    return pd.DataFrame(rows, index=name_index(collections).rename("collection"))
