"""Several readings on one date are observations in their order, and a date has one price."""

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic import InputError
from erratic.data.covariates import on_rows
from tests.data.samples import checked, noise, prices
from tests.posterior.fakes import fake_fit

DATES = pd.date_range("2020-01-01", periods=100, name="date").repeat(3)
READINGS = pd.Series(20 + (100 * noise()).round(), DATES, name="load")


def saved(series, folder):
    series.to_csv(folder / "data.csv")
    return erratic.read_table(folder / "data.csv")


@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.parametrize("step", [1, -1])
def test_none_is_lost_or_merged_and_their_order_stays(tmp_path, step, from_file):
    panel = checked(saved(READINGS[::step], tmp_path) if from_file else READINGS[::step], has_level=True)
    assert list(panel.index) == list(DATES) and sum("several readings" in note for note in panel.notes) == 1
    np.testing.assert_array_equal(panel.observations("load"), READINGS)


@pytest.mark.parametrize("from_file", [False, True])
def test_series_with_other_numbers_of_readings_share_the_rows(tmp_path, from_file):
    data = {
        "load": READINGS,
        "daily": READINGS[::3].rename("daily"),
        "twice": READINGS[np.arange(300) % 3 < 2][50:],
    }
    if from_file:
        for name, series in data.items():
            series.rename(name).to_csv(tmp_path / f"{name}.csv")
    panel = checked(erratic.read_table(tmp_path) if from_file else data, has_level=True)
    assert list(panel.index) == list(DATES)
    for name, series in data.items():
        assert list(panel.index[panel.rows(name)]) == list(series.index)
        np.testing.assert_array_equal(panel.observations(name), series)


@pytest.mark.parametrize(
    "series",
    [
        READINGS.rename("Close"),
        pd.Series(prices().to_numpy(), DATES, name="ABC"),
        pd.concat([READINGS[::3], READINGS[1::3]]),
    ],
    ids=["named as a price", "moves as a price", "rows apart"],
)
def test_conflicting_prices_and_stacked_series_are_refused(tmp_path, series):
    with pytest.raises(InputError, match="duplicate date"):
        checked(series, has_level=True)
    with pytest.raises(InputError, match="duplicate date"):
        saved(series, tmp_path)


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_a_covariate_on_the_same_dates_keeps_its_rows_in_any_unit(tmp_path, unit):
    panel = checked(saved(READINGS, tmp_path), has_level=True)
    covariate = pd.Series(np.arange(300.0), DATES.as_unit(unit))
    np.testing.assert_array_equal(on_rows("x", covariate, panel), covariate)


def test_returns_are_never_taken_between_readings():
    with pytest.raises(InputError, match="duplicate date"):
        erratic.log_returns(READINGS)


def test_every_result_keeps_the_dates(tmp_path):
    fit = fake_fit(
        {"a": [151], "b": [151]},
        data=pd.DataFrame({"a": READINGS, "b": -READINGS}),
        model=erratic.RobustModel(),
        spread=0,
    )
    fit.save(tmp_path / "fit.nc")
    fit = erratic.load(tmp_path / "fit.nc")
    assert fit.events()["date"].tolist() == [DATES[151]] * 2 and fit.labels().index.equals(DATES)
    assert (np.diff(fit.positions("a")) > 0).all()
    assert erratic.common_changes(fit)["date"].tolist() == [DATES[151]]
    erratic.plot.raster(erratic.synchrony(fit))
    erratic.report.write_report(fit, tmp_path / "report.html")
    assert fit.predictive("a")["observed_data"].indexes["time"].is_unique
