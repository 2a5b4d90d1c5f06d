"""The matrix D of MJ-Wasserstein distances."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from erratic.basics.names import name_index
from erratic.distances.checks import check_p, check_q
from erratic.distances.collection import Collection, choose_span, named_sets
from erratic.distances.means import starts_of
from erratic.distances.nearest import mjw_block
from erratic.posterior.sets import Duration

# Sets are compared in groups of about this many change points, so working memory does not grow with n.
_GROUP_SIZE = 1200


def distance_matrix(
    fit_or_sets: Collection, p: float = 1, q: float = 1, span: Duration | None = None
) -> pd.DataFrame:
    """The exact MJ-Wasserstein distance between every two series, as a share of the period observed.

    A series with no change point is at distance 0 from another such series and 1 from all others.

    Args:
        fit_or_sets: A fit, or `{name: UncertainSet}`. A list of exact points will do for a set.
        p: The order of the mean over change points: above 0, or `math.inf` for the Hausdorff distance.
        q: The order of the Wasserstein distance between two change points: 1 or more.
        span: What to divide by; the fit's or the sets' own span if not given. If there is none, the
            distances stay in the units of the positions, with a warning.

    Example:
        >>> distance_matrix({"a": [10, 80], "b": [12, 70]}, span=100)
              a     b
        a  0.00  0.06
        b  0.06  0.00
    """
    p, q = check_p(p), check_q(q)
    named = named_sets(fit_or_sets)
    length = choose_span(fit_or_sets, named, span)

    sets = list(named.values())
    sizes = np.array([len(one) for one in sets])
    matrix = np.not_equal.outer(sizes > 0, sizes > 0).astype(float)
    group_of = np.where(sizes > 0, starts_of(sizes) // _GROUP_SIZE, -1)
    groups = [np.flatnonzero(group_of == group) for group in np.unique(group_of[sizes > 0])]
    for rows, columns in combinations_with_replacement(groups, 2):
        left = [sets[i] for i in rows]
        block = mjw_block(left, left if rows is columns else [sets[j] for j in columns], p, q) / length
        matrix[np.ix_(rows, columns)] = block
        matrix[np.ix_(columns, rows)] = block.T
    names = name_index(named)
    return pd.DataFrame(matrix, index=names, columns=names)
