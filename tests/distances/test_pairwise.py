import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import directed_hausdorff
from scipy.stats import wasserstein_distance

from erratic.distances import hausdorff, mj, mjw, wasserstein
from erratic.errors import InputError
from erratic.posterior.sets import UncertainSet
from tests.distances.reference import plain_mj, plain_mjw, random_distribution, random_set


def test_w1_matches_scipy():
    rng = np.random.default_rng(0)
    for _ in range(200):
        a, b = random_distribution(rng), random_distribution(rng)
        assert wasserstein(a, b) == pytest.approx(wasserstein_distance(a[0], b[0], a[1], b[1]), rel=1e-11)


@pytest.mark.parametrize("q", [1, 1.5, 2, 3])
def test_wq_is_the_cost_of_the_cheapest_transport_plan(q):
    rng = np.random.default_rng(1)
    x, y, u, v = rng.normal(size=5), rng.normal(size=7), rng.dirichlet([1] * 5), rng.dirichlet([1] * 7)
    marginals = np.vstack([np.kron(np.eye(5), np.ones(7)), np.kron(np.ones(5), np.eye(7))])
    plan = linprog(np.abs(np.subtract.outer(x, y)).ravel() ** q, A_eq=marginals, b_eq=[*u, *v])
    assert wasserstein((x, u), (y, v), q) == pytest.approx(plan.fun ** (1 / q))


@pytest.mark.parametrize("q", [1, 2, 7.5, 400, 1e9, math.inf])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_wq_neither_overflows_nor_underflows(q, unit):
    a = (np.array([0, 1, 5000]) * unit, [0.25, 0.25, 0.5])
    b = (np.array([0, 4, 5000]) * unit, [0.25, 0.25, 0.5])
    assert wasserstein(a, b, q) / unit == pytest.approx(3 * 0.25 ** (1 / q))


@pytest.mark.parametrize("q", [6, 100, math.inf])
def test_rounding_of_the_weights_moves_no_mass(q):
    a, b = ([0, 1, 1000], [0.1, 0.2, 0.7]), ([0, 1000], [0.3, 0.7])
    assert wasserstein(a, b, q) == pytest.approx(0.2 ** (1 / q))


def test_a_large_support_matches_scipy():
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=40_000), rng.normal(0.01, 1.1, size=50_000)
    assert wasserstein((x, np.ones(len(x))), (y, np.ones(len(y)))) == pytest.approx(
        wasserstein_distance(x, y)
    )


@pytest.mark.parametrize(("p", "q"), [(1, 1), (0.5, 1.5), (2, 2), (3, 12), (math.inf, 1), (1, math.inf)])
def test_mjw_follows_its_definition(p, q):
    rng = np.random.default_rng(3)
    for _ in range(15):
        a, b = random_set(rng), random_set(rng)
        assert mjw(a, b, p, q) == pytest.approx(plain_mjw(a, b, p, q), rel=1e-10)
        assert mjw(b, a, p, q) == pytest.approx(mjw(a, b, p, q), rel=1e-12)
        assert mjw(a, a, p, q) == 0


def test_the_nearest_partner_need_not_have_the_nearest_mean():
    wide_and_narrow = UncertainSet([([0, 100], [1, 1]), ([55], [1])])
    assert mjw(UncertainSet.from_points([50]), wide_and_narrow) == pytest.approx(5 / 2 + (50 + 5) / 4)


@pytest.mark.parametrize("p", [0.005, 0.5, 1, 2, math.inf])
def test_point_masses_reduce_mjw_to_mj(p):
    rng = np.random.default_rng(4)
    a, b = rng.uniform(0, 1000, 9), rng.uniform(0, 1000, 4)
    assert mj(a, b, p) == pytest.approx(plain_mj(a, b, p))
    for q in (1, 2, 30):
        assert mjw(UncertainSet.from_points(a), UncertainSet.from_points(b), p, q) == pytest.approx(
            mj(a, b, p)
        )


def test_hausdorff_matches_scipy():
    a, b = np.random.default_rng(5).uniform(0, 100, (2, 8, 1))
    expected = max(directed_hausdorff(a, b)[0], directed_hausdorff(b, a)[0])
    assert hausdorff(a[:, 0], b[:, 0]) == pytest.approx(expected)


@pytest.mark.parametrize("distance", [mj, mjw])
def test_extreme_orders_reach_their_limits(distance):
    a, b = [0, 5000], [2, 8000]
    assert distance(a, b, p=5000) == pytest.approx(3000 * 0.5 ** (1 / 5000))
    assert distance(a, b, p=1e300) == pytest.approx(3000)
    assert distance(a, b, p=1e-14) == pytest.approx(math.sqrt(2 * 3000))


@pytest.mark.parametrize("p", [1, 2])
def test_the_papers_counterexample_breaks_the_triangle_inequality_by_any_factor(p):
    def ratio(n):
        s, r, t = [0, 1], [1], [0, *(1 + np.arange(n - 1) * 1e-10)]
        assert mjw(s, r, p) == pytest.approx(4 ** (-1 / p))
        return mjw(s, r, p) / (mjw(s, t, p) + mjw(t, r, p))

    for n in (8, 200):
        assert ratio(n) == pytest.approx((n / 2) ** (1 / p), rel=1e-4)


@pytest.mark.parametrize("distance", [mj, mjw, hausdorff])
def test_empty_sets(distance):
    assert distance(UncertainSet([]), []) == 0
    assert distance([], [3]) == distance([3], []) == math.inf


def test_dates_are_measured_in_days():
    assert mj(["2020-02-27"], pd.to_datetime(["2020-03-02 12:00"])) == 4.5


@pytest.mark.parametrize("p", [0, -1, math.nan, "2", None, True])
def test_a_bad_p_is_refused(p):
    for distance in (mj, mjw):
        with pytest.raises(InputError, match="p="):
            distance([1], [2], p=p)


@pytest.mark.parametrize("q", [0.99, -math.inf, math.nan, "2", None])
def test_a_bad_q_is_refused(q):
    with pytest.raises(InputError, match="q="):
        mjw([1], [2], q=q)
    with pytest.raises(InputError, match="q="):
        wasserstein(([1], [1]), ([2], [1]), q=q)


def test_the_wrong_kind_of_set_is_refused():
    with pytest.raises(InputError, match="Use mjw"):
        mj(UncertainSet([([1, 2], [1, 1])]), [1])
    with pytest.raises(InputError, match="Set b must be an UncertainSet"):
        mjw([1], [([1, 2], [1, 1])])
