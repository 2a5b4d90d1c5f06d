"""First fits that the tests of updates share."""

from functools import cache

import numpy as np
import pandas as pd

import erratic
from tests.everyday import WEEK, steps

FIRST, LENGTH, CHANGE = 280, 420, 380


@cache
def data():
    """Returns whose scale leaps, a level that steps, counts with a weekly season, and a quiet 0 or 1."""
    rng, after = np.random.default_rng(0), steps(LENGTH, [CHANGE], [0, 1])
    columns = {
        "returns": 0.01 * rng.standard_t(6, LENGTH) * 5**after,
        "level": rng.normal(50 + 4 * after),
        "visits": rng.poisson(300 + 10 * np.resize(WEEK, LENGTH)),
        "fault": rng.random(LENGTH) < 0.3,
    }
    return pd.DataFrame(columns, pd.date_range("2021-01-04", periods=LENGTH, name="day"), dtype=float)


@cache
def first():
    return erratic.fit(data()[:FIRST])


@cache
def whole():
    return first().update(data()[FIRST:])
