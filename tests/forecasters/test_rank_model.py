"""The rank model against an exact sum over partitions, and as a full citizen of a `Fit`."""

from functools import cache

import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

import erratic
from erratic import InputError, RankModel
from tests import everyday
from tests.forward import truth
from tests.samples import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")

CASES = everyday.of_any_shape()


@cache
def everyday_fit():
    return erratic.fit({name: values for name, (values, _) in CASES.items()}, model=RankModel())


@pytest.mark.parametrize(
    ("rounding", "model"), [(0, RankModel()), (6, RankModel(max_segments=12, min_length=10))]
)
def test_a_fit_matches_a_sum_over_every_partition(rounding, model):
    rng = np.random.default_rng(3)
    values = rng.gamma(everyday.steps(300, [90, 130, 220], [1, 2.4, 0.8, 1.4])).round(rounding)
    fit = erratic.fit(values, model=model, num_samples=3000)
    truth.assert_matches(fit, 0, *truth.summed(truth.log_evidences(values), model))


@pytest.mark.parametrize("name", CASES)
def test_everyday_series_come_out_right_and_whole(name):
    fit, (values, changes) = everyday_fit(), CASES[name]
    assert everyday.modal_changes(fit, name) == pytest.approx(changes, abs=5)
    np.testing.assert_array_equal(fit.data[name].dropna(), values)
    assert fit.summary().loc[name, "converged"]
    assert not [notice for notice in fit.notices if notice.series == name]


def test_events_say_what_changed_in_the_units_of_the_data():
    events = everyday_fit().events(min_probability=0.5).set_index("series")
    plateaus, stop = events.loc["three plateaus"], events.loc["a machine stops for good"]
    for what in "level", "mean", "median":
        assert plateaus[[f"{what}_before", f"{what}_after"]].to_numpy().tolist() == [
            [4000, 4040],
            [4040, 4100],
        ]
    assert (plateaus["sd_before"] == 0).all()
    running = CASES["a machine stops for good"][0][:100]
    assert stop["zeros_before"] == pytest.approx(np.mean(running == 0), abs=0.02)
    assert (stop["mean_before"], stop["sd_before"]) == pytest.approx(
        (running.mean(), running.std()), rel=0.05
    )
    assert (stop["zeros_after"], stop["mean_after"]) == (1, 0)


def test_the_levels_band_is_that_of_a_mean():
    values = CASES["coin tosses"][0]
    band = everyday_fit().level("coin tosses").iloc[150]
    assert band["median"] == pytest.approx(values.mean(), abs=0.01)
    assert band["upper"] - band["lower"] == pytest.approx(2 * 1.645 * values.std() / 300**0.5, rel=0.3)


def test_only_the_order_of_the_values_counts():
    values = CASES["timings, both modes up"][0]
    plain, bent = (erratic.fit(x, model=RankModel(), **QUICK) for x in (values, np.exp(values)))
    np.testing.assert_array_equal(plain.cut_draws(0), bent.cut_draws(0))


def test_the_spectrum_is_flat_and_there_is_no_density_to_check():
    spectrum = everyday_fit().spectrum("rain")["median"]
    np.testing.assert_allclose(spectrum, CASES["rain"][0].var(), rtol=0.1)
    with pytest.raises(InputError, match="RobustModel"):
        everyday_fit().predictive("rain")


def test_autocorrelation_gets_a_warning_that_names_the_robust_model():
    values = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=400))
    with pytest.warns(erratic.ModelWarning, match="autocorrelation.*RobustModel"):
        erratic.fit(values, model=RankModel(), **QUICK)


@pytest.mark.arviz
def test_the_fit_is_saved_compared_and_reported(tmp_path):
    everyday_fit().save(tmp_path / "fit.nc")
    fit = erratic.load(tmp_path / "fit.nc")
    assert fit.model == RankModel()
    assert fit.events().equals(everyday_fit().events())
    assert "n_segments[rain]" in az.summary(fit.idata).index
    distances = erratic.distance_matrix(fit)["yes or no"]
    assert distances["timings, both modes up"] < 0.01 < distances["three plateaus"]
    erratic.report.write_report(fit, tmp_path / "report.html", beyond="chance")
    assert "<th>Share of zeros" in (tmp_path / "report.html").read_text()
