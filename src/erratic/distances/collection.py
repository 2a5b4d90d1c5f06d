"""Named sets and their span, from a fit or from the user."""

import datetime
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from erratic.basics.names import list_names
from erratic.distances.pairwise import SetLike, as_set
from erratic.errors import DataWarning, InputError, warn_the_caller
from erratic.posterior.sets import Duration, UncertainSet, as_length
from erratic.result.fit import Fit, view_of

Collection = Fit | Mapping[Any, SetLike]


def named_sets(source: Collection) -> dict[Hashable, UncertainSet]:
    """Each series' set of change points."""
    if isinstance(source, Fit):
        return dict(source.sets().items())
    if not isinstance(source, Mapping) or not source:
        raise InputError(
            "Expected the result of erratic.fit, or a dict {name: UncertainSet} with at least one entry; "
            f"got {'an empty' if isinstance(source, Mapping) else 'a'} {type(source).__name__}."
        )
    return {name: as_set(value, f"Series {name!r}") for name, value in source.items()}


def choose_span(source: Collection, sets: Mapping[Hashable, UncertainSet], span: Duration | None) -> float:
    """The span to divide by: the one given, else the fit's or the sets' own, else 1 with a warning."""
    if span is not None:
        length = length_in(source, span, "span")
        ends = [member.positions[side] for one in sets.values() for member in one for side in (0, -1)]
        if length != 1 and ends and np.ptp(ends) > length:
            warn_the_caller(
                f"span={length:g} is shorter than the {np.ptp(ends):g} over which the change points lie. "
                "Give it in the units of the positions: calendar days, where there are dates.",
                DataWarning,
            )
        return length
    if isinstance(source, Fit):
        return source.span
    spans = {one.span for one in sets.values() if one.span is not None}
    if len(spans) == 1:
        return spans.pop()
    remedy = "Pass span=, the length of the whole period observed (days, where there are dates)"
    if spans:
        raise InputError(f"The sets have different spans, from {min(spans):g} to {max(spans):g}. {remedy}.")
    if empty := [name for name, one in sets.items() if not one]:
        raise InputError(
            f"No change point in {list_names(empty)}: the distance to an empty set is one span. {remedy}."
        )
    warn_the_caller(
        "These sets have no span, so the distances are in the units of their positions and cannot be "
        f"compared with those of a fit. {remedy}, or span=1 to keep these units.",
        DataWarning,
    )
    return 1.0


def length_in(source: Collection, value: Duration, name: str) -> float:
    """A length in the units of the source's positions."""
    undated = isinstance(source, Fit) and not isinstance(view_of(source).index, pd.DatetimeIndex)
    if undated and isinstance(value, datetime.timedelta | np.timedelta64):
        raise InputError(f"{name}={value!r} is a duration, but the fit has no dates. Give a number of rows.")
    return as_length(value, name)


def require_fit(source: Any, function: str) -> None:
    """Refuse anything but a fit, where a function needs the draws."""
    if not isinstance(source, Fit):
        raise InputError(
            f"{function} needs posterior draws: pass the result of erratic.fit or erratic.load, "
            f"not a {type(source).__name__}."
        )


def times_at(fit: Fit, positions: Float[np.ndarray, "time"]) -> pd.Index:
    """Positions of a fit's observations as it reports them: dates if it has dates, else row numbers."""
    view = view_of(fit)
    rows = np.searchsorted(view.positions, positions)
    return view.index[rows] if isinstance(view.index, pd.DatetimeIndex) else pd.Index(rows)
