import re

import numpy as np
import pytest

from erratic.data.returns import log_returns
from tests.data.samples import DAYS, bars, checked, frame, kinds, noise, prices

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("ratio", [2, 3, 10, 0.5, 0.1])
@pytest.mark.parametrize("form", [lambda r: r, np.expm1, lambda r: 100 * r], ids=["log", "simple", "percent"])
def test_a_split_is_noticed_with_its_date(ratio, form):
    returns = frame()
    returns.iloc[120, 1] -= np.log(ratio)
    [notice] = checked(form(returns)).notices
    assert (notice.kind, notice.series) == ("split", "b")
    assert str(DAYS[120].date()) in notice.message


@pytest.mark.parametrize(
    ("moves", "expected"), [([-0.405], ["split"]), ([-0.23], []), ([-0.3, -0.69, 0.3], [])]
)
def test_a_split_is_lone_and_near_a_ratio(moves, expected):
    returns = noise()
    returns[100 : 100 + len(moves)] = moves
    assert kinds(returns) == expected


FORMS = {
    "log": lambda r: r,
    "simple": np.expm1,
    "percent": lambda r: 100 * r,
    "simple percent": lambda r: 100 * np.expm1(r),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("days", [1, 5])
@pytest.mark.parametrize("factor", [100, 0.01, 10, 1000, 0.001, 2, 1 / 3, 1.5, 1.27, 0.85, 7.8, 150])
def test_a_price_off_by_a_factor_is_noticed_with_its_dates(factor, days, form):
    wrong = prices()
    wrong.iloc[120 : 120 + days] *= factor
    [notice] = checked(FORMS[form](log_returns(wrong))).notices
    assert (notice.kind, notice.series) == ("factor", "a")
    assert all(str(DAYS[row].date()) in notice.message for row in (120, 119 + days, 120 + days))
    size, direction = re.search(r"about (\S+) times too (\w+)", notice.message).groups()
    assert float(size) ** (1 if direction == "high" else -1) == pytest.approx(factor, rel=0.06)


def test_several_wrong_prices_do_not_hide_each_other_and_the_advice_works():
    wrong, rows = prices(), [1, 120, 122, 125, 298]
    wrong.iloc[rows] *= [100, 100, 100, 0.5, 10]
    returns = log_returns(wrong)
    [notice] = checked(returns).notices
    assert f"Likewise at {DAYS[120].date()}, {DAYS[121].date()}" in notice.message
    assert kinds(returns.mask(returns.index.isin(DAYS[[*rows, *np.add(rows, 1)]]))) == []


def test_intraday_prices_may_be_off_for_whole_days():
    wrong = prices(bars())
    wrong["2021-03-15":"2021-03-16"] /= 100
    assert kinds(log_returns(wrong)) == ["factor"]


def test_a_crash_and_its_rebound_are_real():
    returns = noise()
    returns[100:106] = [-0.05, 0.04, -0.12, 0.11, -0.06, 0.05]
    assert kinds(returns) == []
