"""Everyday series and their true change points, by kind."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

WEEK = np.array([3, 2, 2, 3, 5, -7, -8.0])


def steps(length, cuts, values):
    return np.repeat(values, np.diff([0, *cuts, length])).astype(float)


def dated(values, freq="D"):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values), freq=freq), dtype=float)


def on_days(values, days):
    return pd.Series(values, pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D").round("s"))


def _on_calendars(rng):
    visits, weekday = steps(364, [182], [100, 130]), np.arange(364) % 7 < 5
    year = 12 + 9 * np.sin(np.arange(360) * np.pi / 6)
    clear = np.arange(0, 3650, 16)[rng.random(229) < 0.6]
    green = 0.6 + 0.15 * np.sin(2 * np.pi * clear / 365.25) - 0.2 * (clear >= 2000)
    uneven = np.cumsum(np.r_[rng.exponential(1, 100), rng.exponential(5, 100)])
    return {
        "closed at weekends": (dated(rng.poisson(visits * weekday)), [182]),
        "quiet weekends": (dated(rng.poisson(visits * np.where(weekday, 1, 0.4))), [182]),
        "monthly temperature": (dated(rng.normal(year + steps(360, [200], [0, 1.5])), "MS"), [200]),
        "quarterly index": (
            dated(rng.normal(np.tile([3, 6, 7, 4], 36) - steps(144, [80], [0, 1]), 0.3), "QS"),
            [80],
        ),
        "yearly cycle, cloudy days lost": (
            on_days(rng.normal(green, 0.03), clear),
            [int((clear < 2000).sum())],
        ),
        "one line, sampled less often later": (on_days(rng.normal(0.1 * uneven), uneven), []),
    }


def levels(seed=0):
    """{name: (series, the row of each true change)}"""
    rng = np.random.default_rng(seed)
    return _on_calendars(rng) | {
        "pulse of five": (rng.normal(steps(200, [100, 105], [10, 18, 10])), [100, 105]),
        "step at the fifth of thirty": (rng.normal(steps(30, [4], [0, 6])), [4]),
        "steady growth": (100 * np.exp(rng.normal(0.025 * np.arange(200), 0.05)), []),
    }


def shapes(seed=0):
    rng = np.random.default_rng(seed)
    return {
        "timings, a third slow": (rng.normal(50 + 20 * (rng.random(200) < 0.3), 0.5), []),
        "timings, both modes up": (
            rng.normal(steps(200, [100], [50, 55]) + 20 * (rng.random(200) < 0.5), 0.5),
            [100],
        ),
        "rain": (dated(((rng.random(730) < 0.45) * rng.gamma(0.7, 8, 730)).round(1)), []),
        "rare events": (rng.poisson(0.3, 400), []),
        "rare events, more often": (rng.poisson(steps(400, [200], [0.1, 0.6])), [200]),
        "yes or no": (1 * (rng.random(200) < steps(200, [100], [0.25, 0.75])), [100]),
        "a test turns flaky": (1 * (rng.random(300) < steps(300, [150], [0.98, 0.7])), [150]),
        "a machine stops for good": (
            np.r_[(rng.random(100) < 0.5) * rng.normal(80, 3, 100).round(), np.zeros(60)],
            [100],
        ),
        "three plateaus": (steps(150, [40, 90], [4000, 4040, 4100]), [40, 90]),
    }


def switches(rng, length, count, size):
    lengths = rng.multinomial(length - 12 * (count + 1), rng.dirichlet(np.full(count + 1, 2))) + 12
    return rng.normal(np.repeat(np.arange(count + 1) % 2, lengths) * size), np.cumsum(lengths)[:-1].tolist()


def reported(seed=0):
    rng = np.random.default_rng(seed)
    days, hours, months = pd.date_range("2021-02-01", periods=1430), np.arange(24 * 35), np.arange(240)
    shut = ((days.month == 12) & (days.day >= 22)) | ((days.month == 1) & (days.day <= 4))
    plant = np.where(shut, 30, np.where(days.day_of_week < 5, 100, 55) * steps(1430, [860], [1, 1.12]))
    load = 20 * np.cos(2 * np.pi * hours / 24) - 18 * (hours // 24 % 7 > 4) + steps(840, [400], [100, 105])
    swing = steps(240, [135], [0.3, 0.15]) * np.cos(2 * np.pi * months / 12)
    heading = np.zeros(400)
    for t in range(1, 400):
        heading[t] = 0.9 * heading[t - 1] + rng.normal(0, 8)
    walk = dated(rng.normal(0, 0.01, 1200).cumsum(), "B")
    return {
        "fifty switches": switches(np.random.default_rng(1), 1200, 50, 6.6),
        "sixty switches": switches(rng, 1200, 60, 5),
        "150 switches": switches(rng, 5000, 150, 5),
        "the last four are slower": (rng.normal(steps(200, [196], [100, 110])), [196]),
        "eighteen years": (rng.normal(steps(18, [11], [50, 58])), [11]),
        "three readings a date": (
            dated(rng.normal(steps(120, [70], [20, 22]))).repeat(3) + rng.normal(size=360),
            [210],
        ),
        "a shutdown each new year": (pd.Series(rng.normal(plant, 4), days), [860]),
        "five weeks of hourly load": (dated(rng.normal(load, 2.5), "h"), [400]),
        "the yearly swing halves": (dated(rng.normal(0.5 + swing, 0.03), "MS"), [135]),
        "a cycle, every sixth week": (
            dated(rng.normal(np.tile(rng.normal(0, 3, 8), 20) + steps(160, [80], [0, 1.2]), 0.5), "6W"),
            [80],
        ),
        "a heading about north": (heading % 360, []),
        "a heading turns past north": (rng.normal(steps(400, [230], [355, 375]), 10) % 360, [230]),
        "weekly returns, then daily": (pd.concat([walk[:700:5], walk[700:]]).diff().dropna(), []),
    }


def timings(seed=1):
    """Four benchmarks with 2% noise and occasional slow runs."""
    rng = np.random.default_rng(seed)
    truth = {
        "parse": ([150], [120, 132]),
        "render": ([150, 230], [45, 47.7, 40.5]),
        "stable": ([], [300]),
        "fresh": ([296], [80, 104]),
    }
    slow = {name: np.where(rng.random(300) < 0.02, rng.uniform(1.3, 2, 300), 1) for name in truth}
    return {
        name: (dated(steps(300, *truth[name]) * rng.lognormal(0, 0.02, 300) * slow[name]), truth[name][0])
        for name in truth
    }


def seasonal(seed=0):
    """{kind: (series, its changes, its seasons)}"""
    rng, periods = np.random.default_rng(seed), [["7D"], ["7D"], ["1Y"], ["1Y"], ["1Y"], []]
    kinds = {
        name: (*case, own) for (name, case), own in zip(_on_calendars(rng).items(), periods, strict=True)
    }
    hour, day, month, week = np.arange(1008), np.arange(420), np.arange(144), np.arange(312)
    daily, is_weekend = np.sin(hour * np.pi / 12) + 0.4 * np.sin(hour * np.pi / 6 + 1), hour // 24 % 7 >= 5
    load = 100 + 20 * daily * (1 - 0.4 * is_weekend) - 15 * is_weekend + steps(1008, [600], [0, 8])
    weekly = 5 * np.sin(2 * np.pi * week / 52.1775) + steps(312, [170], [0, 2.5])
    passengers = (100 + 3 * month) * (1 + 0.2 * np.sin(month * np.pi / 6) + 0.1 * (month % 12 == 11))
    kept = np.sort(rng.choice(420, 300, replace=False))
    return kinds | {
        "hourly load": (
            dated(load + lfilter([1], [1, -0.5], rng.normal(0, 2, 1008)), "h"),
            [600],
            ["1D", "7D"],
        ),
        "weeks in a year": (dated(rng.normal(weekly), "W"), [170], ["1Y"]),
        "no dates": (pd.Series(rng.normal(WEEK[day % 7] + steps(420, [200], [0, 2]))), [200], ["7"]),
        "missing dates": (
            dated(rng.normal(WEEK[day % 7] + steps(420, [200], [0, 2]))).iloc[kept],
            [int((kept < 200).sum())],
            ["7D"],
        ),
        "a huge step": (dated(rng.normal(WEEK[day % 7] + steps(420, [203], [0, 300]))), [203], ["7D"]),
        "grows with the level": (dated(passengers + rng.normal(0, 5, 144), "MS"), [], ["1Y"]),
        "the pattern changes": (dated(rng.normal(50 + WEEK[(day + 3 * (day >= 200)) % 7])), [], ["7D"]),
        "opens on Sundays": (dated(rng.poisson(100 * ((day % 7 < 6) | (day > 250)))), [], ["7D"]),
    }


def of_any_shape(seed=0):
    """{kind: (series, its changes)}"""
    rng = np.random.default_rng(seed)
    return {name: (np.asarray(values), changes) for name, (values, changes) in shapes(rng).items()} | {
        "coin tosses": (1 * (rng.random(300) < 0.5), []),
        "ratings": (rng.choice([1, 2, 3, 4, 5], 300, p=[0.1, 0.05, 0.1, 0.25, 0.5]), []),
        "claims": (rng.lognormal(0, 1.5, 500), []),
    }


def modal_changes(fit, name):
    table = fit.changepoints()
    medians = table.loc[table["series"] == name, "median"]
    own = fit.data[name].dropna().index
    return own.get_indexer(medians).tolist() if isinstance(own, pd.DatetimeIndex) else medians.tolist()


def likely_changes(fit, name):
    """The rows of the events that are more likely than not, and those events."""
    events = fit.events().query("series == @name and probability > 0.5")
    return fit.data[name].dropna().index.searchsorted(events["date"]).tolist(), events


def slack(changes, length):
    """How far off a date may be: a fifth of the shortest segment, from 1 to 10 rows."""
    return int(np.clip(np.diff([0, *changes, length]).min() // 5, 1, 10))
