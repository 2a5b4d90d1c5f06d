"""Telling levels, such as prices, from returns."""

import numpy as np
from jaxtyping import Float

from erratic.basics.scaling import standardise
from erratic.data.suspicions.observed import Observed
from erratic.errors import Notice


def looks_like_prices(values: Float[np.ndarray, "time"]) -> bool:
    """A positive series that wanders like a random walk."""
    return bool(0 <= values.min() < values.max()) and _wanders(values)


def is_level(values: Float[np.ndarray, "time"]) -> bool:
    """Whether the values keep to one side of zero, or move slowly. Returns do neither."""
    fewer_signs = min(np.sum(values > 0), np.sum(values < 0))
    changes_sign = np.sum(np.diff(np.sign(values[values != 0])) != 0)
    return bool(fewer_signs < 0.15 * np.count_nonzero(values) or changes_sign < fewer_signs / 2)


def prices_notice(series: Observed) -> Notice:
    """For a model with no level."""
    zeros = "replace its zeros with NaN and " if series.values.min() == 0 else ""
    return series.notice(
        "prices",
        "looks like prices rather than returns: it is never negative and moves slowly. The model has no "
        f"term for a level or trend, so {zeros}fit erratic.log_returns(prices) instead (--input prices), "
        "or pass model=erratic.RobustModel() (--model robust), which has both.",
    )


def _wanders(values: Float[np.ndarray, "time"]) -> bool:
    # For a random walk, 1 minus the lag-1 autocorrelation is rarely above 30 / T.
    limit = np.clip(30 / len(values), 0.03, 0.4)
    if _roughness(values) <= limit:
        return True
    # A few prices in the wrong unit would hide the walk.
    outer = len(values) // 40
    low, high = np.partition(values, [outer, -1 - outer])[[outer, -1 - outer]]
    return bool(low < high and _roughness(values.clip(low, high), ignored=len(values) // 100) <= limit)


def _roughness(values: Float[np.ndarray, "time"], ignored: int = 0) -> float:
    """An estimate of 1 minus the lag-1 autocorrelation, without the `ignored` largest steps."""
    squares = np.diff(standardise(values).values) ** 2
    kept = len(squares) - ignored
    return float(np.partition(squares, kept - 1)[:kept].mean() / 2)
