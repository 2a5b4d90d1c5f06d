"""Small inputs for the tests of data checks."""

import numpy as np
import pandas as pd

from erratic.data.panel import prepare

DAYS = pd.bdate_range("2020-01-01", periods=300, name="date")


def noise(length=300, seed=0):
    return np.random.default_rng(seed).normal(0, 0.01, length)


def frame(names="ab", index=DAYS):
    return pd.DataFrame({name: noise(len(index), seed) for seed, name in enumerate(names)}, index=index)


def checked(data, **options):
    return prepare(data, **{"min_length": 40, **options})


def kinds(data, **options):
    return [notice.kind for notice in checked(data, **options).notices]
