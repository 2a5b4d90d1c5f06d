import numpy as np
import pandas as pd
import pytest

from tests.data.samples import DAYS, checked, kinds, noise, prices

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("has_level", [False, True])
@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("fill", [9999999, -999, 999, -9999, np.float32(-99.99), -32768, 1e8, 1e12, 3.7e9])
def test_a_fill_value_is_noticed_with_its_place(fill, scale, has_level):
    series = pd.Series(scale * noise(), DAYS)
    series.iloc[100] = fill
    [notice] = checked(series, has_level=has_level).notices
    assert notice.kind == "fill"
    assert f"at {DAYS[100].date()}" in notice.message
    assert kinds(series.replace(float(fill), np.nan)) == []


@pytest.mark.parametrize("power", range(8, 18))
def test_a_huge_value_is_noticed_or_refused(power):
    values = 100 * noise()
    values[100] = 10.0**power
    [notice] = checked({"a": values, "b": noise()}, on_error="skip").notices
    assert "at row 100" in notice.message


def test_fill_values_do_not_hide_each_other_or_prices():
    levels = 20 * prices()
    levels.iloc[[0, 50, 51, 299]] = [-999, -999, -999, 9999999]
    assert kinds(levels) == ["fill", "prices"]
    [notice] = checked(levels, has_level=True).notices
    assert all(str(DAYS[row].date()) in notice.message for row in (0, 50, 51, 299))


def test_nines_among_their_like_are_values():
    counts = np.random.default_rng(0).integers(-1000, 1000, 300)
    counts[[10, 20, 30]] = [999, -999, 99]
    assert kinds(counts) == []
