"""Dates written as one number: compact stamps such as 20240131, and Unix times."""

import numpy as np
from jaxtyping import Float, Int, Shaped

from erratic.data.dates.spellings import calendar_days


def from_compact(numbers: Float[np.ndarray, " row"], digits: int) -> Shaped[np.ndarray, " row"]:
    """A year, and as much of month, day, hour, minute and second as the digits hold. NaT for no such time."""
    fits = (numbers >= 10 ** (digits - 1)) & (numbers < 10**digits) & (numbers == np.floor(numbers))
    lacking = 10 ** (14 - digits)
    rest = np.where(fits, numbers, 0).astype(np.int64) * lacking + 101_000_000 % lacking
    month, day, hour, minute, second = (rest // 10**place % 100 for place in (8, 6, 4, 2, 0))
    times = calendar_days(rest // 10**10, month, day) + (3600 * hour + 60 * minute + second).astype("m8[s]")
    return np.where((hour <= 24) & (minute < 60) & (second < 61), times, np.datetime64("NaT", "us"))


def nanoseconds_in_unit(counts: Shaped[np.ndarray, " row"]) -> Int[np.ndarray, " #row"]:
    """The unit of Unix times, which their size tells from 1973 on."""
    sizes = np.abs(counts.astype(float))
    own = np.select([sizes < 1e11, sizes < 1e14, sizes < 1e17], [10**9, 10**6, 10**3], 1)
    # An exchange may change its unit within a download; recent times each show their own.
    is_recent = np.nanmin(sizes * own) >= 1e18
    return own if is_recent else own[sizes == np.nanquantile(sizes, 0.9, method="higher")][:1]
