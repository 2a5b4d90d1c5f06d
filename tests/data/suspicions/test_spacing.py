import numpy as np
import pandas as pd
import pytest

from erratic.data.returns import log_returns
from erratic.data.timeline import place
from tests.data.samples import bars, checked, follow, kinds, noise, prices

pytestmark = pytest.mark.filterwarnings("error")


def between(freq, start="2000", end="2012"):
    return pd.date_range(start, end, freq=freq)


SPACINGS = {
    "weekly, daily": (between("W-FRI"), between("B")),
    "monthly, weekly": (between("BME"), between("W-FRI")),
    "monthly, daily": (between("MS"), between("B")),
    "quarterly, monthly": (between("QE", "1980"), between("ME", "1980")),
    "two days, one": (between("2D"), between("D")),
    "5 minutes, 1": (bars("5min"), bars("1min")),
    "with a zone": (bars("15min").tz_localize("Asia/Tokyo"), bars("10min").tz_localize("Asia/Tokyo")),
    "hourly, 30 minutes": (bars("1h", days=40), bars("30min", days=40)),
    "daily, hourly": (bars("1h", [("15:30", "15:30")], 100), bars("1h", days=100)),
    "seconds": (between("10s", end="2000-01-01 01:00"), between("1s", end="2000-01-01 01:00")),
}


@pytest.mark.parametrize("order", [1, -1], ids=["finer", "coarser"])
@pytest.mark.parametrize("spacing", SPACINGS)
def test_a_change_of_spacing_is_dated_and_the_advice_works(spacing, order):
    early, late = SPACINGS[spacing][::order]
    early = early[: len(early) * 2 // 5]
    index = early.append(late[late > early[-1]])
    levels = prices(index)
    returns = log_returns(levels)
    [notice] = checked(returns).notices
    assert notice.kind == "spacing"
    assert any(f"spacing at {place(index, len(early) + shift)}:" in notice.message for shift in (-1, 0))
    resampled = follow(notice.message, r"prices\.resample.*?last\(\)", prices=levels)
    summed = follow(notice.message, r"returns\.resample.*?count=1\)", returns=returns)
    assert kinds(log_returns(resampled), min_length=10) == kinds(summed, min_length=10) == []


@pytest.mark.parametrize("dated", [True, False])
def test_each_series_is_judged_on_its_own_rows(dated):
    data = pd.DataFrame({"daily": noise(1000), "mixed": noise(1000), "weekly": noise(1000)})
    data.loc[data.index % 5 > 0, "weekly"] = np.nan
    data.loc[(data.index % 5 > 0) & (data.index // 200 == 2), "mixed"] = np.nan
    [notice] = checked(data.set_axis(between("B")[:1000]) if dated else data).notices
    assert (notice.kind, notice.series) == ("spacing", "mixed")
    assert "Likewise at" in notice.message


@pytest.mark.parametrize("missing", [0, 0.05, 0.3, 0.6])
@pytest.mark.parametrize("index", [between("B"), between("BME", "1950"), bars("1min"), bars("4h", days=200)])
def test_closed_markets_and_missing_rows_are_no_change(index, missing):
    kept = np.random.default_rng(0).random(len(index)) >= missing
    assert "spacing" not in kinds(log_returns(prices(index[kept])))
