"""More series of the kinds in `everyday.py`, with their true changes and the kind of those."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tests.everyday import WEEK, dated, steps


def _autoregression(rng, length, phi):
    return lfilter([1], [1, -phi], rng.normal(size=length))


def of_form(seed=0):
    """{name: (series, its changes, their kind)}"""
    rng, time = np.random.default_rng(seed), np.arange(300)
    slow = np.where(rng.random(300) < 0.1, rng.uniform(1.3, 2, 300), 1)
    modes = rng.choice([10, 14, 30], 400, p=[0.5, 0.3, 0.2])
    return {
        "growth that slows": (
            50 * np.exp(np.cumsum(steps(300, [180], [0.02, 0.005])) + rng.normal(0, 0.03, 300)),
            [180],
            "slope",
        ),
        "decay": (1e4 * np.exp(rng.normal(-0.015 * time, 0.04)), [], ""),
        "counts that grow": (rng.poisson(5 * np.exp(0.015 * time)), [], ""),
        "skewed timings": (100 + rng.exponential(3, 400), [], ""),
        "skewed timings that rise": (steps(400, [250], [100, 106]) + rng.exponential(3, 400), [250], "level"),
        "skewed timings, the last four slow": (
            steps(300, [296], [100, 140]) + rng.exponential(3, 300),
            [296],
            "level",
        ),
        "two modes, the last five slow": (
            rng.normal(steps(200, [195], [50, 100]) + 20 * (rng.random(200) < 0.3), 0.5),
            [195],
            "level",
        ),
        "three modes": (rng.normal(modes, 0.3), [], ""),
        "the slow mode takes over": (
            rng.normal(50 + 20 * (rng.random(300) < steps(300, [150], [0.1, 0.8])), 0.5),
            [150],
            "level",
        ),
        "claims that triple": (rng.lognormal(steps(400, [200], [0, 1.6]), 1), [200], "level"),
        "a tenth are slow runs": (
            steps(300, [150], [120, 132]) * rng.lognormal(0, 0.02, 300) * slow,
            [150],
            "level",
        ),
        "uniform noise": (rng.random(500), [], ""),
        "ratings that fall": (
            np.r_[rng.choice([3, 4, 5], 200, p=[0.1, 0.3, 0.6]), rng.choice([1, 2, 3, 4], 150)],
            [200],
            "level",
        ),
        "a list price": (steps(200, [60, 64, 150], [499, 449, 499, 999]), [60, 64, 150], "level"),
        "radians": (
            (rng.normal(steps(300, [120], [3.0, 3.6]), 0.2) + np.pi) % (2 * np.pi) - np.pi,
            [120],
            "level",
        ),
        "a wide wind": (np.degrees(rng.vonmises(0.2, 2, 500)) % 360, [], ""),
        "a slow rotation": (rng.normal(4 * time, 8) % 360, [], ""),
        "memory": (np.r_[_autoregression(rng, 400, 0.8), _autoregression(rng, 400, -0.2)], [400], "memory"),
        "noise": (rng.normal(20, steps(400, [200], [1, 3])), [200], "scale"),
        "a kink": (rng.normal(np.cumsum(steps(300, [150], [0, 0.15]))), [150], "slope"),
        "fill codes": (np.where((time % 50 > 44) | (time == 7), -999, rng.normal(15, 2, 300)), [], ""),
        "counts that grow from none": (np.r_[0, rng.poisson(np.exp(0.03 * time[1:200]))], [], ""),
        "spikes about zero": (rng.normal(size=300) + 50 * np.isin(time, [70, 200]), [], ""),
    }


def of_time(seed=0):
    rng = np.random.default_rng(seed)
    days, hours = pd.date_range("2019-01-01", periods=1461), np.arange(24 * 42)
    year, week = np.sin(2 * np.pi * np.arange(1461) / 365.25), WEEK[days.day_of_week]
    august = days.isocalendar()["week"].isin([31, 32, 33]).to_numpy()
    easter = np.any(
        [
            (days - day).days.isin(range(-2, 3))
            for day in pd.to_datetime(["2019-04-21", "2020-04-12", "2021-04-04", "2022-04-17"])
        ],
        axis=0,
    )
    load = 100 + 20 * np.cos(2 * np.pi * hours / 24) - 18 * ((hours + 5) // 24 % 7 > 4)
    sales = dated(rng.poisson(200, 1000))
    bars = pd.date_range("2023-01-02", periods=24 * 2 * 60, freq="30min")
    bars = bars[(bars.weekday < 5) & (bars.hour >= 10) & (bars.hour < 16)]
    is_first = (bars.hour == 10) & (bars.minute == 0)
    walk, readings = dated(rng.normal(0, 0.01, 2600).cumsum(), "B"), rng.integers(1, 5, 150)
    return {
        "three weeks off in August": (
            pd.Series(rng.normal(np.where(august, 10, 100 + 3 * week), 4), days),
            [],
            "",
        ),
        "Easter": (
            pd.Series(rng.normal(100 + 3 * week - 50 * easter + steps(1461, [700], [0, 10]), 4), days),
            [700],
            "level",
        ),
        "one shutdown": (
            pd.Series(rng.normal(steps(1461, [600, 614], [100, 30, 100]) + 3 * week, 4), days),
            [600, 614],
            "level",
        ),
        "a collapse, and no year": (
            pd.Series(rng.normal(steps(1095, [440], [100, 20]) * (1 + week[:1095] / 20), 2), days[:1095]),
            [440],
            "level",
        ),
        "a daily year whose swing halves": (
            pd.Series(
                rng.normal(15 + steps(2922, [1500], [10, 5]) * np.tile(year, 2), 1.5),
                pd.date_range("2012-01-01", periods=2922),
            ),
            [1500],
            "season",
        ),
        "weekends get busy": (
            dated(
                rng.normal(
                    100
                    - steps(420, [210], [30, -10]) * (np.arange(420) % 7 > 4)
                    + steps(420, [210], [0, -11.4]),
                    4,
                )
            ),
            [210],
            "season",
        ),
        "load stamped in UTC": (
            dated(rng.normal(load + steps(1008, [610], [0, 5]), 2.5), "h"),
            [610],
            "level",
        ),
        "seasonal rain": (
            pd.Series(((rng.random(1461) < 0.4 + 0.3 * year) * rng.gamma(0.7, 8, 1461)).round(1), days),
            [],
            "",
        ),
        "winters are noisier": (pd.Series(rng.normal(10 + 10 * year, 2.5 - year), days), [], ""),
        "monthly returns, then daily": (pd.concat([walk[:2000:21], walk[2000:]]).diff().dropna(), [], ""),
        "weekly totals, then daily": (pd.concat([sales[:700].resample("W").sum(), sales[700:]]), [], ""),
        "weekly means, then daily": (pd.concat([sales[:700].resample("W").mean(), sales[700:]]), [], ""),
        "overnight returns": (pd.Series(rng.normal(0, np.where(is_first, 0.008, 0.001)), bars), [], ""),
        "a loud open, and a lasting calm": (
            pd.Series(rng.normal(0, np.where(is_first, 8, 1) * steps(len(bars), [300], [3, 1])) / 1000, bars),
            [300],
            "scale",
        ),
        "one to four readings a date": (
            dated(steps(150, [90], [20, 24])).repeat(readings) + rng.normal(size=readings.sum()),
            [int(readings[:90].sum())],
            "level",
        ),
        "a walk over three years": (pd.Series(100 + rng.normal(size=1095).cumsum(), days[:1095]), [], ""),
    }
