"""What the distance between two series is made of."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.basics.names import list_names
from erratic.distances.checks import check_p, check_q
from erratic.distances.collection import (
    Collection,
    choose_span,
    named_sets,
    times_at,
)
from erratic.distances.means import both_ways, power_means
from erratic.distances.nearest import nearest_costs
from erratic.errors import InputError
from erratic.posterior.sets import Duration, UncertainSet, as_date
from erratic.result.fit import Fit

_COLUMNS = [
    "series",
    "changepoint",
    "median",
    "matched_series",
    "matched_changepoint",
    "matched_median",
    "wasserstein",
    "contribution",
]


def matches(
    fit_or_sets: Collection,
    a: Hashable,
    b: Hashable,
    *,
    p: float = 1,
    q: float = 1,
    span: Duration | None = None,
) -> pd.DataFrame:
    """Which change point of the other series is nearest to each of `a` and of `b`, and what that adds to D.

    Args:
        fit_or_sets: As for `distance_matrix`, as are `p`, `q` and `span`.
        a: The name of one series.
        b: The name of the other.

    Returns:
        A row for each change point of either series: its `series`, number (`changepoint`, from 1) and
        `median`; the same for its match; the `wasserstein` distance between the two, in days or
        observations; and its `contribution`. Contributions add up to `D.loc[a, b]`, which is shared out
        in proportion to the terms of MJW ** p. Against a series with no change point the match is missing.
    """
    p, q = check_p(p), check_q(q)
    named = named_sets(fit_or_sets)
    a, b = _find(a, named), _find(b, named)
    pair = {a: named[a], b: named[b]}
    length = choose_span(fit_or_sets, pair, span)

    medians = {name: _medians(fit_or_sets, one) for name, one in pair.items()}
    rows = [(own, j, at, other) for own, other in ((a, b), (b, a)) for j, at in enumerate(medians[own], 1)]
    table = pd.DataFrame(rows, columns=_COLUMNS[:4]).reindex(columns=_COLUMNS)
    if not pair[a] or not pair[b]:
        return table.assign(wasserstein=np.inf, contribution=1 / max(len(table), 1))

    costs = nearest_costs([pair[a]], [pair[b]], q)
    forth, back = costs.argmin(axis=1), costs.argmin(axis=0)
    gaps = np.concatenate([costs.min(axis=1), costs.min(axis=0)])
    return table.assign(
        matched_changepoint=np.concatenate([forth, back]) + 1,
        matched_median=[medians[b][j] for j in forth] + [medians[a][j] for j in back],
        wasserstein=gaps,
        contribution=_contributions(gaps, np.array(costs.shape), p) / length,
    )


def _find(wanted: Hashable, named: dict[Hashable, UncertainSet]) -> Hashable:
    """A series' name, which may be given as text, as to the methods of a fit."""
    if isinstance(wanted, Hashable) and wanted in named:
        return wanted
    for name in named:
        if str(name) == str(wanted):
            return name
    raise InputError(f"There is no series {wanted!r}. Choose from {list_names(named)}.")


def _contributions(gaps: Float[np.ndarray, "row"], sizes: np.ndarray, p: float) -> Float[np.ndarray, "row"]:
    if not gaps.any():
        return gaps
    forth, back = power_means(gaps[None], sizes, p).T
    terms = (gaps / gaps.max()) ** p / np.repeat(sizes, sizes)
    return both_ways(forth, back, p) * terms / terms.sum()


def _medians(source: Collection, members: UncertainSet) -> list[Any]:
    positions = [member.median for member in members]
    if isinstance(source, Fit):
        return times_at(source, np.array(positions)).tolist()
    return [as_date(position) if members.dated else position for position in positions]
