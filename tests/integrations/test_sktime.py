import numpy as np
import pandas as pd
import pytest
from sktime.utils import check_estimator

from erratic import InputError
from erratic.integrations.sktime import ErraticDetector
from tests.everyday import dated, steps

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")


def stepping(cuts, seed=0):
    return np.random.default_rng(seed).normal(steps(300, cuts, 8 * (np.arange(len(cuts) + 1) % 2)))


def test_it_follows_sktimes_conventions():
    results = check_estimator(ErraticDetector, verbose=False)
    assert len(results) > 50 and {name: x for name, x in results.items() if x != "PASSED"} == {}


@pytest.mark.parametrize("form", [np.array, dated, lambda x: dated(x, "MS").to_period()])
def test_changes_are_found_in_the_first_rows_the_new_ones_and_any_others(form):
    values = form(stepping([80, 240]))
    detector = ErraticDetector().fit(values[:200])
    assert detector.predict(values[:200])["ilocs"].tolist() == [80]
    assert detector.update_predict(values[200:])["ilocs"].tolist() == [40]
    assert detector.predict(values)["ilocs"].tolist() == [80, 240]
    assert detector.predict_scores(values)["scores"].round(2).tolist() == [1, 1]
    assert np.flatnonzero(detector.transform_scores(values)["scores"] > 0.5).tolist() == [80, 240]
    assert detector.predict(form(stepping([150], seed=1)))["ilocs"].tolist() == [150]
    assert len(detector.fit_.data) == 300


def test_a_change_that_several_series_share_is_one():
    table = pd.DataFrame({"a": stepping([80, 240]), "b": stepping([80, 150], seed=1)})
    table.loc[10:20, "b"] = np.nan
    assert ErraticDetector().fit_predict(table)["ilocs"].tolist() == [80, 150, 240]


def test_bad_input_is_named():
    with pytest.raises(InputError, match=r"'b'.*inf"):
        ErraticDetector().fit(pd.DataFrame({"a": stepping([80]), "b": np.inf}))


def test_values_that_the_fit_lacked_are_judged():
    values = pd.DataFrame({"a": stepping([250]), "b": stepping([], seed=1)})
    detector = ErraticDetector().fit(values.assign(a=values["a"][:240]))
    assert detector.predict(values)["ilocs"].tolist() == [250]
