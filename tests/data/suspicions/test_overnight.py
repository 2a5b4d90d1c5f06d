import numpy as np
import pandas as pd
import pytest

from erratic.data.returns import log_returns
from erratic.errors import InputError
from tests.data.samples import DAYS, bars, checked, follow, kinds, noise, prices

pytestmark = pytest.mark.filterwarnings("error")

TOKYO = [("09:00", "11:30"), ("12:30", "15:00")]
# The stamps, and the longest step within a session.
MARKETS = {
    "three days": (bars("1min", days=3), "1min"),
    "5 minutes": (bars(), "5min"),
    "30 seconds": (bars("30s", days=4), "30s"),
    "hourly": (bars("1h", days=40), "1h"),
    "4 hours": (bars("4h", days=120), "4h"),
    "lunch": (bars("5min", TOKYO), "5min"),
    "lunch, 30 minutes": (bars("30min", TOKYO, 30), "30min"),
    "lunch, one day": (bars("1min", TOKYO, 1), "1min"),
    "weekends only": (bars("1h", [("00:00", "23:00")], 40), "1h"),
    "an hour a night": (bars("15min", [("00:00", "16:00"), ("17:00", "23:45")], 20), "15min"),
    "local zone": (bars().tz_localize("America/New_York"), "5min"),
    "across midnight": (bars().tz_localize("America/New_York").tz_convert("Asia/Tokyo"), "5min"),
    "a half day": (bars().delete(range(200, 234)), "5min"),
}


def with_jumps(index, bar):
    """Prices that jump at each opening, and which of their returns span no break."""
    opens = np.asarray(index.diff() > pd.Timedelta(bar))
    returns = noise(len(index)) / 10
    returns[opens] = 0.012 * (-1) ** np.arange(opens.sum())
    return pd.Series(100 * np.exp(returns.cumsum()), index, name="a"), ~opens[1:]


@pytest.mark.parametrize("market", MARKETS)
def test_overnight_returns_are_noticed_and_both_remedies_leave_out_just_those(market):
    levels, within = with_jumps(*MARKETS[market])
    returns = log_returns(levels)
    assert len(returns) == len(levels) - 1
    [notice] = checked(returns).notices
    assert notice.kind == "overnight"
    assert str(returns.index[~within][0].date()) in notice.message

    from_prices = follow(notice.message, r"erratic\.log_returns\(.*?\)", prices=levels)
    pd.testing.assert_series_equal(from_prices, returns[within])
    from_returns = follow(notice.message, r"pd\.DataFrame.*", returns=returns)
    pd.testing.assert_series_equal(from_returns["a"], returns[within].iloc[1:])
    assert kinds(from_prices) == kinds(from_returns) == []


def test_each_series_has_its_own_breaks():
    tokyo, in_tokyo = with_jumps(bars("5min", TOKYO).tz_localize("Asia/Tokyo"), "5min")
    york, in_york = with_jumps(bars().tz_localize("America/New_York"), "5min")
    levels = {"tokyo": tokyo, "york": york}
    for data in (levels, pd.concat(levels, axis=1, sort=True)):
        counts = checked(log_returns(data, overnight=False)).frame.count()
        assert counts.tolist() == [in_tokyo.sum(), in_york.sum()]
        returns = log_returns(data)
        advised = follow(checked(returns).notices[1].message, r"pd\.DataFrame.*", returns=returns)
        assert advised.count().tolist() == (counts - 1).tolist()


def test_prices_filled_through_the_night_lose_their_overnight_returns():
    levels, _ = with_jumps(bars(), "5min")
    filled = levels.resample("5min").ffill()
    assert "overnight" in kinds(log_returns(filled))
    kept = checked(log_returns(filled, overnight=False)).observations("a")
    np.testing.assert_array_equal(kept, log_returns(levels, overnight=False))


def test_missing_bars_are_not_breaks():
    index = bars("15min", days=60)
    index = index[np.random.default_rng(0).random(len(index)) > 0.3]
    returns = log_returns(prices(index), overnight=False)
    assert returns.index.equals(index[index.normalize().duplicated()])


def test_a_busy_opening_is_not_an_overnight_return():
    index = bars(days=60)
    busy = 1 + 3 * np.exp(-np.tile(np.arange(78), 60) / 6)
    assert kinds(pd.Series(noise(len(index)) * busy / 10, index)) == []


def test_daily_bars_keep_their_weekends():
    assert log_returns(prices(), overnight=False).index.equals(DAYS[1:])


def test_the_setting_is_checked():
    with pytest.raises(InputError, match="needs the time of each price"):
        log_returns(prices().to_numpy(), overnight=False)
    with pytest.raises(InputError, match="overnight='no' must be True or False"):
        log_returns(prices(), overnight="no")


def test_two_nights_are_enough_in_any_units():
    index = bars("1min", days=3)
    returns = pd.Series(np.where(np.arange(1170) % 390, 100 * noise(1170), 15), index)
    assert kinds(returns) == kinds(1e200 * returns) == ["overnight"]
