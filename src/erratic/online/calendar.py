"""A series' times beyond the first fit: how far apart they count, and which are likely to come next."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from erratic.data.clock import MEAN_MONTH, SHORTEST_MONTH, Clock
from erratic.data.timeline import in_days, is_daily

WEEK, NUM_WEEKS, USUALLY = pd.Timedelta(days=7), 8, 0.6
"""A time of the week is expected again if it had a value in this share of so many last weeks."""


def times_of(index: pd.Index, rows: Int[np.ndarray, "time"]) -> pd.Index:
    """The labels of these rows if they are times, and otherwise their numbers."""
    labels = index[rows]
    is_rising = labels.dtype.kind in "iuf" and labels.is_monotonic_increasing and labels.is_unique
    return labels if is_rising or labels.dtype.kind in "mM" else pd.Index(rows)


def continued_clock(times: pd.Index, num_seen: int) -> Clock:
    """An added gap counts as the nearest in length did in the first fit, so a weekend is still one step."""
    seen, whole = (Clock.of(times, np.arange(size)) for size in (num_seen, len(times)))
    old, new = np.split(np.diff(_positions(times)), [num_seen - 1])
    lengths, first, kind = np.unique(old, return_index=True, return_inverse=True)
    nearest = np.searchsorted((lengths[1:] + lengths[:-1]) / 2, new)
    steps = (np.bincount(kind, np.diff(seen.steps)) / np.bincount(kind))[nearest]
    steps *= np.divide(new, lengths[nearest], where=new * lengths[nearest] > 0, out=np.ones(len(new)))
    steps = steps if np.any(seen.steps % 1) else steps.round().clip(min=1)
    pauses = None if seen.pauses is None else np.r_[seen.pauses, seen.pauses[first[nearest] + 1]]
    is_monthly = seen.months is not None and seen.pauses is None
    months = np.floor(whole.months) if is_monthly and whole.months is not None else whole.months
    return Clock(np.r_[seen.steps, seen.steps[-1] + np.cumsum(steps)], whole.days, months, pauses)


def times_ahead(times: pd.Index, horizon: int) -> pd.Index:
    """At the usual spacing of the latest, less the hours and days of the week that they skip."""
    count, recent = np.arange(1, horizon + 1), times.unique()[-1000:]
    gaps = (recent[1:] - recent[:-1]).sort_values()
    usual = gaps[(len(gaps) - 1) // 2]
    if not isinstance(times, pd.DatetimeIndex):
        return pd.Index(times[-1] + usual * count, name=times.name)
    if usual >= pd.Timedelta(days=SHORTEST_MONTH) and Clock.of(recent, np.arange(len(recent))).pauses is None:
        months, end = (
            round(usual.days / MEAN_MONTH),
            pd.offsets.MonthEnd(0) if recent.is_month_end.all() else None,
        )
        later = pd.DatetimeIndex([times[-1] + pd.DateOffset(months=months * k) for k in count.tolist()])
        return (later + end if end else later).rename(times.name)
    local = times.tz_localize(None)
    ages = local[-1] - local[local > local[-1] - NUM_WEEKS * WEEK].unique()
    slots = (WEEK - ages % WEEK).value_counts()
    weeks = min((local[-1] - local[0]) // WEEK, NUM_WEEKS)
    slots = slots.index[slots >= USUALLY * weeks].sort_values()
    if weeks > 1 and usual <= WEEK and len(ages) / 2 < weeks * len(slots) and len(slots) < WEEK / usual - 0.5:
        later = local[-1] + slots[(count - 1) % len(slots)] + WEEK * ((count - 1) // len(slots))
    elif is_daily(times):
        later = pd.DatetimeIndex(local[-1] + usual.round("D") * count)
    else:
        return pd.DatetimeIndex([times[-1] + usual * k for k in count.tolist()], name=times.name)
    return later.tz_localize(times.tz, np.zeros(horizon, bool), "shift_forward").rename(times.name)


def _positions(times: pd.Index) -> np.ndarray:
    if isinstance(times, pd.TimedeltaIndex):
        return times.total_seconds().to_numpy()
    return in_days(times) if isinstance(times, pd.DatetimeIndex) else times.to_numpy(float)
