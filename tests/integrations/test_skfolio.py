import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from skfolio.optimization import HierarchicalRiskParity, MeanRisk, NestedClustersOptimization
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import erratic
from erratic import InputError
from erratic.integrations.skfolio import RegimeCovariance, SynchronyDistance
from tests.everyday import steps

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")


@cache
def returns():
    """Two pairs, each with its own dates. In the last stretch, a and b have sd 0.03 and correlation 0.8."""
    noise = np.random.default_rng(0).normal(size=(4, 600))
    noise[1] = 0.8 * noise[0] + 0.6 * noise[1]
    first, second = steps(600, [120, 400], [3, 1, 3]), steps(600, [250, 330], [1, 4, 1])
    values = 0.01 * noise * [first, first, second, second]
    return pd.DataFrame(values.T, pd.bdate_range("2020-01-01", periods=600), [*"abcd"])


def test_assets_that_change_together_are_close():
    found = pickle.loads(pickle.dumps(clone(SynchronyDistance(seed=1)).fit(returns())))
    assert found.feature_names_in_.tolist() == [*"abcd"] and not found.distance_.diagonal().any()
    assert max(found.distance_[0, 1], found.distance_[2, 3]) < found.distance_[:2, 2:].min() / 2
    np.testing.assert_array_equal(found.fit_.data, np.log1p(returns()))


def test_under_the_papers_model_the_distance_is_d():
    found = SynchronyDistance(erratic.Model(), p=2).fit(returns().to_numpy()[:240, 1:3])
    np.testing.assert_array_equal(found.distance_, erratic.distance_matrix(found.fit_, p=2))


@pytest.mark.parametrize("optimiser", [HierarchicalRiskParity, NestedClustersOptimization])
def test_the_distance_serves_a_hierarchical_optimiser(optimiser):
    weights = optimiser(distance_estimator=SynchronyDistance()).fit(returns()).weights_
    assert weights.sum() == pytest.approx(1) and weights.min() >= 0


def test_the_covariance_is_that_of_the_current_regime():
    found = RegimeCovariance(horizon=1).fit(returns().to_numpy()).covariance_
    sd = np.sqrt(found.diagonal())
    np.testing.assert_allclose(sd, [0.03, 0.03, 0.01, 0.01], rtol=0.15)
    np.testing.assert_allclose((found / np.outer(sd, sd))[0, 1:], [0.8, 0, 0], atol=0.15)
    # Over a month, the calm pair may flare up again.
    assert np.all(RegimeCovariance().fit(returns().to_numpy()).covariance_.diagonal()[2:] > sd[2:] ** 2)


@pytest.mark.parametrize(
    "shaped",
    [
        lambda x: x[["a"]],
        lambda x: x.assign(twin=x["a"], late=x["c"][-60:]),
        lambda x: pd.DataFrame(x.to_numpy().reshape(-1, 40)[:36]),
    ],
    ids=["one asset", "a twin and a late listing", "more assets than days"],
)
def test_the_covariance_is_positive_definite(shaped):
    assert np.linalg.eigvalsh(RegimeCovariance(2).fit(shaped(returns())).covariance_).min() > 0


def test_the_horizon_can_be_searched():
    optimiser = MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=RegimeCovariance()))
    grid = {"prior_estimator__covariance_estimator__horizon": [1, 3]}
    search = GridSearchCV(optimiser, grid, cv=TimeSeriesSplit(2, test_size=20), error_score="raise")
    assert search.fit(returns()).best_estimator_.weights_[2:].sum() > 0.8


@pytest.mark.parametrize(
    ("estimator", "spoil", "quoted"),
    [
        (SynchronyDistance(), lambda x: 100 * x, "'a' has a return of -1.6.* at 2020-01-07.*as fractions"),
        (SynchronyDistance(), lambda x: x.assign(c=np.inf), "'c'.*inf"),
        (RegimeCovariance(), lambda x: x.assign(c=0.0), "'c'.*constant"),
        (RegimeCovariance(0), lambda x: x, "horizon=0"),
    ],
)
def test_bad_input_is_named(estimator, spoil, quoted):
    with pytest.raises(InputError, match=quoted):
        estimator.fit(spoil(returns()))


def test_a_host_is_imported_only_with_its_adapter_and_a_missing_one_is_named():
    script = """if True:
        import importlib, sys, erratic, erratic.integrations
        assert not {"skfolio", "sktime", "sklearn"} & {*sys.modules}
        for host in ("skfolio", "sktime"):
            sys.modules[host] = None
            try:
                importlib.import_module(f"erratic.integrations.{host}")
            except ImportError as error:
                print(error)
    """
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "'erratic[skfolio]'" in said and "'erratic[sktime]'" in said
