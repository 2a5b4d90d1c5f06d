import numpy as np
import pandas as pd
import pytest

from erratic.errors import InputError
from erratic.models import Model, RobustModel
from tests.posterior.fakes import fake_fit, fake_returns, fit_from_cuts

pytestmark = pytest.mark.filterwarnings("error")
DRAWS = 1000


def events_of(*columns, **options):
    """Each column holds one cut of every draw, or -1."""
    cuts = np.sort(np.where(np.array(columns) < 0, 9999, columns).T.astype(int))
    data = fake_returns({"x": []}, length=2000, dates=False)
    return fit_from_cuts(data, {"x": np.where(cuts == 9999, -1, cuts)[None]}).events(**options)


def around(centre, sd, share=1.0):
    places = np.random.default_rng(centre).normal(centre, sd, DRAWS).round()
    return np.where(np.arange(DRAWS) < share * DRAWS, places, -1)


def test_a_sure_change_a_doubtful_one_and_a_rare_one():
    columns = around(300, 3), around(900, 3, 0.3), around(1500, 3, 0.05)
    events = events_of(*columns, level=0.8)
    assert events["probability"].tolist() == [1, 0.3]
    expected = np.quantile(columns[0], [0.5, 0.1, 0.9], method="inverted_cdf")
    assert events.loc[0, ["date", "lower", "upper"]].tolist() == expected.tolist()
    assert events_of(*columns, min_probability=0)["probability"].tolist() == [1, 0.3, 0.05]


def test_rival_dates_are_two_rows():
    events = events_of(np.where(np.arange(DRAWS) < 600, around(500, 3), around(560, 3)))
    assert events[["date", "probability"]].to_numpy().tolist() == [[500, 0.6], [560, 0.4]]


@pytest.mark.parametrize("spike", [0, 0.3])
def test_a_vague_change_is_one_row_even_with_a_spike(spike):
    events = events_of(np.where(np.arange(DRAWS) < spike * DRAWS, 1020, around(1000, 100)))
    assert events["probability"].tolist() == pytest.approx([1], abs=0.01)


@pytest.mark.parametrize("share", [1, 0.3])
def test_close_changes_that_draws_have_together_stay_apart(share):
    events = events_of(around(500, 1, share), around(512, 2))
    assert events[["date", "probability"]].to_numpy() == pytest.approx(
        np.array([[500, share], [512, 1]]), abs=0.01
    )


@pytest.mark.parametrize("model", [Model(), RobustModel(), RobustModel(garch=True)])
def test_what_changed_is_in_the_datas_units(model):
    data = 1000 * fake_returns({"x": [300]}) + 500 + 20 * model.has_level * (np.arange(600) >= 300)[:, None]
    fit = fake_fit({"x": [300]}, data=data, model=model, doubt=0.3)
    (event,) = fit.events().to_dict("records")
    assert event["probability"] == pytest.approx(0.7, abs=3 * np.sqrt(0.21 / 400))
    for side, part in {"before": data["x"][:300], "after": data["x"][300:]}.items():
        if not getattr(model, "garch", False):
            assert event[f"sd_{side}"] == pytest.approx(part.std(), rel=0.05)
        level = part.mean() if model.has_level else data["x"].mean()
        assert event[f"level_{side}"] == pytest.approx(level, abs=1)
        assert abs(event[f"autocorrelation_{side}"]) < 0.05
    assert event["sd_after"] > 2 * event["sd_before"]


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1801, 2001),
        pd.period_range("2000-01", periods=200, freq="M"),
        pd.date_range("2020-01-01 09:00", periods=200, freq="min", tz="Asia/Tokyo"),
        pd.Index([f"lot {n}" for n in range(200)]),
    ],
)
def test_dates_are_the_indexs_own_labels(index):
    data = fake_returns({"x": [], "calm": []}, length=200).set_axis(index)
    data.iloc[:10, 0] = np.nan
    events = fake_fit({"x": [90], "calm": []}, data=data, spread=0).events()
    assert events[["series", "date", "lower", "upper"]].to_numpy().tolist() == [["x", *[index[100]] * 3]]


def test_no_change_gives_the_same_columns_and_bad_settings_are_refused():
    fit = fake_fit({"calm": []}, model=RobustModel(garch=True), length=15)
    assert fit.events().empty
    assert list(fit.events()) == list(fake_fit(model=RobustModel()).events())
    with pytest.raises(InputError, match="min_probability=50"):
        fit.events(min_probability=50)
