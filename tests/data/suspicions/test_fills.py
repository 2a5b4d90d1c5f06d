import numpy as np
import pandas as pd
import pytest

from tests.data.samples import DAYS, checked, kinds, noise, prices

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("has_level", [False, True])
@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("fill", [9999999, -999, 999, -9999, np.float32(-99.99), -32768, 1e8, 1e12])
def test_a_fill_value_is_left_out_with_a_note(fill, scale, has_level):
    series = pd.Series(scale * noise(), DAYS)
    series.iloc[100] = fill
    panel = checked(series, has_level=has_level)
    assert not panel.notices and f"at {DAYS[100].date()}" in panel.notes[0]
    np.testing.assert_array_equal(*panel.values.values(), series.replace(float(fill), np.nan))
    assert not np.isnan([*checked(series, keeps_every_value=True).values.values()]).any()


@pytest.mark.parametrize("power", range(8, 18))
def test_a_huge_power_of_ten_is_a_fill_value(power):
    values = 100 * noise()
    values[100] = 10.0**power
    assert checked({"a": values}).rows("a").tolist() == [*range(100), *range(101, len(values))]


def test_fill_values_do_not_hide_each_other_or_prices():
    levels = 20 * prices()
    levels.iloc[[0, 50, 51, 299]] = [-999, -999, -999, 9999999]
    assert kinds(levels) == ["prices"]
    assert np.flatnonzero(~checked(levels, has_level=True).observed).tolist() == [0, 50, 51, 299]


def test_nines_among_their_like_are_values():
    counts = np.random.default_rng(0).integers(-1000, 1000, 300)
    counts[[10, 20, 30]] = [999, -999, 99]
    assert kinds(counts) == []
