import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from erratic import distance_matrix
from erratic.errors import ConvergenceWarning, InputError, Notice
from tests.posterior.fakes import fake_fit, fake_returns, fit_from_cuts

pytestmark = pytest.mark.filterwarnings("error", "ignore:The two likeliest counts")

# Two chains of three draws. "tied" has one and two segments three times each.
CUTS = {
    "gappy": [[[50, 100], [50, 110], [60, 100]], [[100, 150], [50, -1], [-1, -1]]],
    "tied": [[[70], [70], [80]], [[-1], [-1], [-1]]],
}


def small_data(dates=True):
    data = fake_returns({"gappy": [], "tied": []}, length=220, dates=dates)
    data.iloc[10:13, 0] = np.nan
    data.iloc[20:30, 0] = 0.0
    return data


@pytest.fixture(scope="module")
def fit():
    return fit_from_cuts(small_data(), CUTS, unconverged=["tied"])


def test_summary(fit):
    assert fit.summary().dropna(axis=1).to_dict("list") == {
        "n_obs": [207, 220],
        "n_segments": [3, 1],
        "probability": [4 / 6, 0.5],
        "r_hat": [1.002, 1.3],
        "ess": [850, 12],
        "converged": [True, False],
        "n_missing": [3, 0],
        "n_left_out": [10, 0],
        "model": ["paper", "paper"],
    }
    assert fit.summary().index.tolist() == ["gappy", "tied"]


def test_count_probability_covers_every_allowed_count(fit):
    table = fit.count_probability()
    assert table.index.tolist() == [1, 2, 3, 4, 5]
    np.testing.assert_allclose(6 * table.T, [[1, 1, 4, 0, 0], [3, 3, 0, 0, 0]])


def test_changepoint_probability_lies_on_the_input_rows(fit):
    expected = 0 * small_data()
    expected.iloc[20:30, 0] = np.nan
    expected.iloc[np.array([50, 60, 100, 110, 150]) + 13, 0] = np.array([3, 1, 3, 1, 1]) / 6
    expected.iloc[[70, 80], 1] = np.array([2, 1]) / 6
    pd.testing.assert_frame_equal(fit.changepoint_probability(), expected)


@pytest.mark.parametrize("dates", [True, False])
def test_changepoints_are_dates_or_row_numbers(dates):
    fit = fit_from_cuts(small_data(dates), CUTS)
    label = small_data(dates).index[13:]
    assert fit.changepoints().to_dict("list") == {
        "series": ["gappy", "gappy"],
        "changepoint": [1, 2],
        "median": [label[50], label[100]],
        "lower": [label[50], label[100]],
        "upper": [label[100], label[150]],
    }
    assert fit.changepoints(level=0.4)["upper"].tolist() == [label[60], label[110]]


def test_no_change_points_keeps_the_columns(fit):
    empty = fake_fit({"calm": []})
    pd.testing.assert_frame_equal(empty.changepoints(), fit.changepoints().iloc[:0])
    assert len(empty.sets()["calm"]) == 0
    assert empty.cut_draws("calm").shape == (400, 0)


def test_sets_are_the_marginals_given_the_modal_count(fit):
    days = (small_data().index[13:] - pd.Timestamp("1970-01-01")).days
    (first, first_weights), (second, second_weights) = fit.sets()["gappy"]
    assert (first.tolist(), second.tolist()) == (days[[50, 60, 100]].tolist(), days[[100, 110, 150]].tolist())
    np.testing.assert_allclose([first_weights, second_weights], [[0.5, 0.25, 0.25]] * 2)


def test_overlap_is_the_shared_mass(fit):
    assert fit.overlap().to_dict("list") == {"mean": [0.25, 0], "max": [0.25, 0]}


def test_cut_draws_run_chain_after_chain(fit):
    assert fit.cut_draws("tied").tolist() == [[70], [70], [80], [-1], [-1], [-1]]


def test_periods_come_back_as_periods():
    months = pd.period_range("1990-01", periods=600, freq="M")
    fit = fake_fit({"a": [300]}, data=fake_returns({"a": [300]}).set_axis(months), spread=0)
    assert fit.changepoint_probability().index.equals(months)
    assert fit.volatility("a").index.equals(months)
    assert fit.changepoints()["median"].tolist() == [pd.Timestamp("2015-01-01")]


def test_changing_a_result_leaves_the_fit_alone():
    fit = fake_fit()
    for get in (fit.summary, fit.count_probability, fit.changepoint_probability, lambda: fit.data):
        before, result = get().copy(), get()
        result.iloc[0, 0] = 7
        pd.testing.assert_frame_equal(get(), before)


def test_bad_arguments_are_named(fit):
    with pytest.raises(InputError, match=r"no series 'gapy'.*'gappy'"):
        fit.volatility("gapy")
    with pytest.raises(InputError, match="level=90"):
        fit.changepoints(level=90)
    with pytest.raises(InputError, match="num_times=0"):
        fit.spectrum("tied", num_times=0)
    with pytest.raises(InputError, match=r"left out.*constant"):
        fit_from_cuts(small_data().assign(flat=1), CUTS, on_error="skip").spectrum("flat")


def test_printing_gives_the_verdict_and_escapes_names():
    name = "<script>$x$"
    notices = [Notice("tied_count", f"Tie {n}.", f"s{n}") for n in range(7)] + [
        Notice("not_converged", name, name)
    ]
    fit = fake_fit({name: [300], "b": []}, unconverged=[name], notices=notices)
    assert "2 series, 4 chains of 100 draws: 1 not converged" in repr(fit)
    assert f"Warning: {name}" in repr(fit)
    assert repr(fit).endswith("Tie 0. 6 more like it in fit.notices: 's1', 's2', 's3', 's4', 's5', 's6'")
    assert "<script>" not in fit._repr_html_()
    assert fit._repr_html_().count("&lt;script&gt;") == 2


def test_summaries_need_neither_arviz_nor_jax():
    # The empty package keeps erratic/__init__.py, which may import anything, out of the test.
    script = (
        "import importlib.util as u, sys;"
        "sys.modules['erratic'] = u.module_from_spec(u.find_spec('erratic'));"
        "import erratic.result.storage; assert not {'arviz', 'jax'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.filterwarnings("error")
def test_a_tie_of_counts_concerns_only_what_rests_on_the_modal_one(fit):
    assert not fit.events().empty and "tied_count" not in [notice.kind for notice in fit.notices]
    for call in type(fit).changepoints, distance_matrix:
        with pytest.warns(ConvergenceWarning, match="tied in 'tied'[.]"):
            call(fit)
