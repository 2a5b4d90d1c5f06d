"""Under a model with a level, only the runs that filled prices leave are taken out."""

import numpy as np
import pandas as pd
import pytest

from erratic import InputError, log_returns
from erratic.data.panel import prepare

NOISE = np.random.default_rng(0).normal(size=300)
RUN = (np.arange(300) >= 100) & (np.arange(300) < 130)
PRICES = 100 * np.exp(0.01 * np.cumsum(NOISE * ~RUN))


@pytest.mark.parametrize(
    ("values", "left_out", "kinds"),
    [
        (log_returns(PRICES), 30, ["halt"]),
        (PRICES, 31, ["halt"]),
        (NOISE * ~RUN, 0, ["constant"]),
        ((80 + NOISE) * ~RUN, 0, []),
        (np.where(RUN, 20.5, 20 + NOISE), 0, []),
        (np.where(RUN, 0, PRICES), 0, []),
        (1.0 * (NOISE > 1.5), 0, []),
        (np.repeat([4000.0, 4040, 4100], 50), 0, []),
    ],
    ids=["returns", "prices", "vibration", "machine", "stuck", "drops to 0", "yes or no", "plateaus"],
)
def test_what_is_left_out(values, left_out, kinds):
    panel = prepare(values, min_length=10, has_level=True)
    assert len(values) - len(panel.observations(0)) == left_out
    assert [notice.kind for notice in panel.notices] == kinds


@pytest.mark.parametrize(
    "wrap", [np.array, list, lambda x: {"a": pd.Series(x, dtype="boolean"), "b": NOISE[:200]}]
)
def test_yes_or_no_may_be_booleans(wrap):
    panel = prepare(wrap((NOISE > 0).tolist()), min_length=10, has_level=True)
    np.testing.assert_array_equal(panel.observations(panel.names[0]), NOISE > 0)


STEPS = np.arange(300)


@pytest.mark.parametrize(
    ("values", "left_out"),
    [
        (np.interp(STEPS[:298] / 3, STEPS, NOISE).round(5), 198),
        (np.concatenate([STEPS[:size] for size in np.random.default_rng(0).integers(3, 31, 99)]), 0),
        (np.round(STEPS * 2.2 + NOISE / 9), 0),
        (NOISE * np.where(STEPS < 270, 1e-3, 1), 0),
        (STEPS + NOISE / 1000, 0),
    ],
    ids=["interpolated", "a counter with resets", "rounded", "quiet and then loud", "a steep trend"],
)
def test_only_interpolated_values_are_left_out_for_lying_on_a_line(values, left_out):
    panel = prepare(values, min_length=3, has_level=True, is_robust=True)
    assert len(values) - len(panel.observations(0)) == left_out


def test_a_series_with_too_few_corners_is_refused_for_that():
    with pytest.raises(InputError, match="besides interpolated"):
        prepare(np.interp(STEPS / 10, STEPS, NOISE), min_length=40, has_level=True)
