"""Numbers that stand for a missing value, such as -999."""

import re

import numpy as np
from jaxtyping import Float, Int

from erratic.data.suspicions.observed import middle

_CODE = re.compile(
    r"-?(?:9{2,}(?:\.9+)?|[67]999|8{4,5}|999\.25|3276[78]|6553[56]|214748364[78]|429496729[56]"
    r"|9\.2233\d+e\+18|1e\+[23]\d|9\.9692\d*e\+36)|-(?:1|9|[09]\.9{2,}|9\.9)"
)
SMALL = 99
"""Codes under this size, such as -1 and -9.99, are everyday values too."""
KEPT_NOTE = "Numbers that look like fill codes were kept as values."
_OUT_OF_SCALE, _OUTERMOST, _MOVING = 1e4, 10, 0.05


def as_written(value: float) -> float:
    """The number before any storing in single precision, which turns -99.99 to -99.98999786."""
    is_single = abs(value) < 3e38 and value % 1 and float(np.float32(value)) == value
    return float(str(np.float32(value))) if is_single else value


def is_code(value: float) -> bool:
    return _CODE.fullmatch(f"{as_written(value):.{15 if abs(value) < 1e15 else 7}g}") is not None


def plain_codes(values: Float[np.ndarray, "time"]) -> list[float]:
    """The codes that lie too far out to be values. These are what a reader of files drops."""
    if not (is_code(float(np.fmin.reduce(values))) or is_code(float(np.fmax.reduce(values)))):
        return []
    seen, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    start = next((n for n, value in enumerate(seen) if value > 0 or not is_code(value)), len(seen))
    stop = max(start, len(seen) - is_code(seen[-1]))
    others, found = seen[start:stop], []
    below, reach = -others.min(initial=0), np.abs(others).max(initial=0)
    for number in (*range(start), *range(stop, len(seen))):
        code, recurs = seen[number], counts[number] > 2
        if code > 0:
            could_be_percent = code < 100 and (not recurs or 0 < len(others) < 3)
            is_far = code > (2 if recurs else 5) * reach and (recurs or reach > 0) and not could_be_percent
        elif code <= -SMALL:
            is_far = -code > min(2 * reach, 10 * below)
        elif code % 1:
            is_far = counts.sum() >= 10 and (not below or (recurs and -code > 3 * reach))
        else:  # The -1 below 0, 1 and 2 is one of them.
            stands_apart = len(others) > 4 and others[0] - code > 1.5 * np.median(np.diff(others[:10]))
            is_far = counts[number] > 1 and stands_apart and not below
        found += [float(code)] if is_far else []
    return found


def codes(values: Float[np.ndarray, "time"]) -> Int[np.ndarray, "found"]:
    """The usual fill values that lie far from the others. One plateau among others is no such value."""
    large = np.unique(values[np.abs(values) >= SMALL])
    outer = [*large[:_OUTERMOST].tolist(), *large[-_OUTERMOST:].tolist()]
    powers = [value for value in outer if abs(value) >= 1e6 and np.log10(abs(value)) % 1 == 0]
    usual = np.isin(values, [*filter(is_code, outer), *powers])
    others = values[~usual]
    is_outnumbered = usual.any() and len(others) >= max(len(values) / 2, 2)
    if not is_outnumbered or np.mean(others[1:] != others[:-1]) < _MOVING:
        return np.arange(0)
    centre = middle(others)
    reach, in_scale = np.abs(others / 2 - centre / 2), np.abs(others) <= _largest_in_scale(np.abs(others))
    far = np.abs(values / 2 - centre / 2) > 2 * reach[in_scale].max()
    return np.flatnonzero(usual & (far | ((values < 0) & (others.min() >= 0))))


def _largest_in_scale(sizes: Float[np.ndarray, "time"]) -> float:
    """The size below the first great leap among the largest tenth of the sizes."""
    start = len(sizes) - 1 - max(1, len(sizes) // 10)
    largest = np.sort(np.partition(sizes, start)[start:])
    leaps = (largest[1:] / _OUT_OF_SCALE > largest[:-1]) & (largest[:-1] > 0)
    return largest[leaps.argmax()] if leaps.any() else np.inf
