"""Days that are unusual in most years: holidays and shutdowns."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import bdtrc

from erratic.basics.scaling import MAD_TO_SD

USUAL_DAYS = 91
"""The running median of so many days is the usual level. A holiday can last nearly half of that."""
UNUSUAL = 3.0
"""In standard deviations about that level."""
MOST_YEARS, OVER_CHANCE = 0.65, 4.0
"""The share of the years in which a date must be unusual. Such dates must also outnumber those of chance."""
BRIDGE, KNOWN_SHARE = 3.5, 0.3
"""Unusual days this close are one spell. It is a holiday if this share of them are unusual in most years."""


def find_holidays(
    values: Float[np.ndarray, "time"],
    days: Float[np.ndarray, "time"],
    is_open: Bool[np.ndarray, "time"],
    floor: float,
) -> tuple[Bool[np.ndarray, "time"], Float[np.ndarray, "time"]]:
    """The observations on holidays, and the usual level at each observation. Shorter seasons must be out."""
    dates, day = np.unique(np.floor(days[is_open]), return_inverse=True)
    daily, step = np.bincount(day, values[is_open]) / np.bincount(day), np.median(np.diff(dates))
    window = int(USUAL_DAYS * len(dates) / np.ptp(dates)) // 2 * 2 + 1
    usual = median_filter(daily, window, mode="mirror")
    sizes = np.abs(daily - usual)
    scale = MAD_TO_SD * median_filter(sizes, 2 * window + 1, mode="mirror")
    scale = np.maximum(np.maximum(scale, uniform_filter1d(sizes, 4 * window) / 2), floor)
    is_holiday = np.zeros(len(dates), bool)
    for sign in -1, 1:
        is_unusual = sign * (daily - usual) > UNUSUAL * scale
        if (unusual := np.flatnonzero(is_unusual)).size < 2:
            continue
        recurs = np.any([_recurs(is_unusual, date) for date in calendars(dates)], axis=0)
        starts = np.flatnonzero(np.diff(dates[unusual], prepend=-np.inf) > max(BRIDGE, 1.5 * step))
        for spell in np.split(unusual, starts[1:]):
            is_holiday[spell[0] : spell[-1] + 1] |= recurs[spell].mean() >= KNOWN_SHARE
    return np.isin(np.floor(days), dates[is_holiday]), np.interp(days, dates, usual)


def calendars(days: Float[np.ndarray, "day"]) -> list[Int[np.ndarray, "day"]]:
    """Each day's place in its year: by date, as a month's nth or last weekday, by week, and from Easter."""
    dates = pd.DatetimeIndex(days.astype(np.int64).astype("datetime64[D]"))
    month, day, weekday = (np.asarray(x, int) for x in (dates.month, dates.day, dates.day_of_week))
    years, year = np.unique(dates.year, return_inverse=True)
    easters = np.array([pd.Timestamp(y, 1, 1) + pd.offsets.Easter() for y in years.clip(1700, 2200)], "M8[D]")
    return [
        month * 31 + day,
        (month * 5 + (day - 1) // 7) * 7 + weekday,
        (month * 5 + (dates.days_in_month.to_numpy() - day) // 7) * 7 + weekday,
        dates.isocalendar()["week"].to_numpy(int) * 7 + weekday,
        days - easters.astype(int)[year],
    ]


def _recurs(is_unusual: Bool[np.ndarray, "day"], date: Int[np.ndarray, "day"]) -> Bool[np.ndarray, "day"]:
    _, same, years = np.unique(date, return_inverse=True, return_counts=True)
    needed = np.maximum(np.ceil(MOST_YEARS * years), years.clip(2, 3)).astype(int)
    recurs = np.bincount(same, is_unusual) >= needed
    by_chance = bdtrc(np.minimum(needed - 1, years), years, is_unusual.mean()).sum()
    # The count of such dates is about Poisson, and several calendars are tried.
    return recurs[same] & (recurs.sum() > by_chance + OVER_CHANCE * by_chance**0.5 + (by_chance > 1e-3))
