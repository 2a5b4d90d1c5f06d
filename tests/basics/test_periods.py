import datetime

import numpy as np
import pandas as pd
import pytest

from erratic import InputError, RobustModel


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (np.timedelta64(7, "D"), ("7D",)),
        (np.timedelta64(7, "D").astype("m8[ns]"), ("7D",)),
        (np.array([24, 168], "m8[h]"), ("1D", "7D")),
        ([np.timedelta64(1, "Y"), np.timedelta64(3, "M")], ("12M", "3M")),
        (pd.to_timedelta(["30min"]), ("30min",)),
        (datetime.timedelta(weeks=1), ("7D",)),
        (pd.offsets.Day(7), ("7D",)),
        (np.array(7), (7,)),
    ],
)
def test_a_period_may_be_any_length_of_time(given, expected):
    assert RobustModel(seasons=given).seasons == expected


@pytest.mark.parametrize(
    "given", [np.timedelta64("NaT"), np.timedelta64(-7, "D"), np.datetime64("2020"), [[7]]]
)
def test_what_is_no_period_is_refused(given):
    with pytest.raises(InputError, match="seasons"):
        RobustModel(seasons=given)
