"""Whether added rows have left the units or the seasons of the first fit behind."""

import numpy as np

from erratic.errors import Notice
from erratic.models import RankModel
from erratic.models.adjustment import Adjusted
from erratic.models.robust.units import Units

FEWEST, RECENT = 30, 100
"""It takes so many added observations to tell, and the last so many are judged."""
FAR_LEVEL, FAR_NOISE, STALE = 10.0, 6.0, 1.25
"""In spreads, and as a ratio: beyond these the priors leave a new segment little room. And how much noisier a
series may be with its seasons taken out than with them left in."""


def drift_notices(name: str, series: Adjusted) -> list[Notice]:
    is_added = series.is_open & (np.arange(len(series.values)) >= (series.design.num_seen or 0))
    if len(recent := np.flatnonzero(is_added)[-RECENT:]) < FEWEST or not (sign := _sign(series, recent)):
        return []
    message = f"Series {name!r} has drifted from its first fit: {sign}. Fit all the data afresh."
    return [Notice("drift", message, name)]


def _sign(series: Adjusted, recent: np.ndarray) -> str:
    values, seen = series.values[recent], series.values[: series.design.num_seen]
    if isinstance(series.model, RankModel):
        is_outside = np.mean((values < seen.min()) | (values > seen.max())) > 0.25
        return "many of its last values lie outside the range that it ranks them in" * bool(is_outside)
    units = Units.of(series.values, series.design)
    if np.abs(np.median(values)) > FAR_LEVEL * units.spread:
        return "its level is now far outside the range that it had"
    ratio = units._replace(shocks=units.shocks[recent]).noise
    if not 1 / FAR_NOISE < ratio < FAR_NOISE:
        return f"its noise is now {ratio:.2g} times what it was"
    if series.seasons:
        both = series.restored(values), series.transform.before_seasons(series.observed)[recent]
        adjusted, plain = (np.abs(np.diff(each)).mean() for each in both)
        return "its seasons no longer fit" * bool(adjusted > STALE * plain)
    return ""
