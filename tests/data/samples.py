"""Small inputs for the tests of data checks."""

import re

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic.basics.names import name_index
from erratic.data.panel import Panel, prepare
from erratic.errors import InputError

DAYS = pd.bdate_range("2020-01-01", periods=300, name="date")


def noise(length=300, seed=0):
    return np.random.default_rng(seed).normal(0, 0.01, length)


def frame(names="ab", index=DAYS):
    return pd.DataFrame({name: noise(len(index), seed) for seed, name in enumerate(names)}, index=index)


class Checked(Panel):
    @property
    def frame(self):
        names = name_index(self.names, self.columns_name)
        return pd.DataFrame(np.column_stack([*self.values.values()]), self.index, names)


def checked(data, **options):
    return Checked(**vars(prepare(data, **{"min_length": 40, **options})))


def kinds(data, **options):
    return [notice.kind for notice in checked(data, **options).notices]


def prices(index=DAYS, seed=0):
    return pd.Series(100 * np.exp(noise(len(index), seed).cumsum()), index, name="a")


def bars(size="5min", hours=(("09:30", "15:59"),), days=12):
    """Intraday stamps on weekdays, across the start of summer time in New York."""
    return pd.DatetimeIndex(
        np.concatenate(
            [
                pd.date_range(f"{day} {start}", f"{day} {end}", freq=size)
                for day in pd.bdate_range("2021-03-10", periods=days).date
                for start, end in hours
            ]
        )
    )


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        checked(data, **options)
    return str(caught.value)


def follow(message, pattern, **names):
    """Run the code that a message advises, exactly as it is written there."""
    return eval(re.search(pattern, message)[0], {"pd": pd, "np": np, "erratic": erratic, **names})
