"""Returns across nights, weekends and lunch breaks that dwarf the intraday bars around them."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import chdtri

from erratic.basics.scaling import standardise
from erratic.data.sessions import NIGHT, WEEKEND
from erratic.data.suspicions.observed import Observed
from erratic.data.timeline import offset_alias
from erratic.errors import Notice

MIN_RATIO = 2
_FALSE_ALARM_RATE = 1e-4


def large_returns(series: Observed, *, ordinary_rows: Int[np.ndarray, "ordinary"]) -> list[Notice]:
    """Judged by size, since the stamps look the same once such returns have been left out."""
    if not (breaks := series.breaks).any():
        return []
    ordinary = np.isin(series.rows, ordinary_rows, kind="table")
    if series.values[ordinary].min() == series.values[ordinary].max():
        return []
    squares = np.zeros(len(ordinary))
    squares[ordinary] = standardise(series.values[ordinary]).values ** 2
    steps = np.diff(series.times)
    pauses = np.append(0, steps * breaks)
    within = ordinary & (pauses == 0)
    # Quiet lunch breaks must not dilute the nights, nor quiet nights the weekends.
    kinds = [np.flatnonzero(ordinary & (pauses > least)) for least in (0, NIGHT, WEEKEND)]
    kinds.append(np.flatnonzero(ordinary & (pauses > 0) & (pauses <= NIGHT)))
    large = next((firsts for firsts in kinds if _stand_out(squares, firsts, within)), None)
    if large is None:
        return []
    ratio = np.sqrt(squares[large].mean() / squares[within].mean())
    largest = large[squares[large].argmax()]
    text = (
        f"has overnight returns among its intraday bars: {breaks.sum():,} span a night, a weekend or a break "
        f"in trading, the first at {series.place(breaks.argmax() + 1)}. Such returns reach {ratio:.1f} times "
        f"the usual size ({series.values[largest]:.3g} at {series.place(largest)}), and may cause "
        "false change points. To leave them out, use erratic.log_returns(prices, overnight=False) "
        "(--no-overnight), or, for returns indexed by time: pd.DataFrame(returns).sort_index()"
        f".apply(lambda r: r.dropna().loc[lambda r: r.index.diff() {_within_session(steps, breaks)}])"
    )
    return [series.notice("overnight", text)]


def _stand_out(
    squares: Float[np.ndarray, "time"], firsts: Int[np.ndarray, "session"], within: Bool[np.ndarray, "time"]
) -> bool:
    # Trading is busy after any opening, so the bars that follow set the standard too.
    following = np.concatenate([firsts + 1, firsts + 2]).clip(max=len(squares) - 1)
    following = following[within[following]]
    if not following.size:
        return False
    usual = max(squares.mean(where=within), squares[following].mean())
    by_chance = chdtri(len(firsts), _FALSE_ALARM_RATE) / len(firsts)
    *others, largest = np.sort(squares[firsts])
    # Heavy tails put a large return anywhere now and then.
    no_accident = largest > squares[within].max() or sum(others) > MIN_RATIO * usual * max(1, len(others))
    return bool(no_accident and squares[firsts].mean() > usual * max(MIN_RATIO**2, by_chance))


def _within_session(steps: Float[np.ndarray, "step"], breaks: Bool[np.ndarray, "step"]) -> str:
    """A comparison that the steps within a session pass, and no break does."""
    longest_bar, shortest_break = steps[~breaks].max(), steps[breaks].min()
    if longest_bar < 0.99 * shortest_break:
        return f'<= "{offset_alias(longest_bar)}"'
    return f'< "{offset_alias(shortest_break)}"'
