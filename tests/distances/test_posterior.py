import math

import numpy as np
import pytest

from erratic.distances import distance_matrix, distance_posterior
from erratic.errors import InputError
from erratic.grouping import cluster
from tests.distances.reference import plain_mj
from tests.posterior.fakes import fake_fit, fake_returns, fit_from_cuts

CHANGES = {"a": [150, 400, 520], "b": [160, 390, 530], "c": [60, 300], "d": [70, 250, 310]}
PAIR = fake_returns({"a": [], "b": []}, length=200, dates=False)


@pytest.mark.parametrize("p", [0.5, 1, 2, math.inf])
def test_each_draw_is_the_mj_distance_of_whole_partitions(p):
    fit = fake_fit(CHANGES, num_chains=2, num_draws=10, doubt=0.4)
    points = [[fit.positions(name)[cuts[cuts >= 0]] for cuts in fit.cut_draws(name)] for name in fit.names]
    expected = np.array(
        [[[plain_mj(a, b, p) for b in sets] for a in sets] for sets in zip(*points, strict=True)]
    )
    expected /= fit.span
    found = distance_posterior(fit, p=p, level=0.8)
    assert found.draws == pytest.approx(expected)
    assert found.mean.to_numpy() == pytest.approx(expected.mean(axis=0))
    assert np.array([found.lower, found.upper]) == pytest.approx(np.quantile(expected, [0.1, 0.9], axis=0))
    assert found.mean.index.tolist() == found.upper.columns.tolist() == list(CHANGES)


def test_fewer_draws_come_from_every_chain():
    cuts = {"a": np.full((4, 10, 1), 50), "b": np.repeat([60, 70, 80, 90], 10).reshape(4, 10, 1)}
    draws = distance_posterior(fit_from_cuts(PAIR, cuts), num_draws=4).draws
    assert draws[:, 0, 1] * 200 == pytest.approx([10, 20, 30, 40])


@pytest.mark.filterwarnings("error")
def test_draws_with_no_change_point_follow_the_convention():
    cuts = {"a": [[[50], [-1], [-1], [50]]], "b": [[[70], [70], [-1], [50]]]}
    assert distance_posterior(fit_from_cuts(PAIR, cuts)).draws[:, 0, 1] == pytest.approx([0.1, 1, 0, 0])
    assert distance_posterior(fake_fit({"a": [], "b": [300]}, doubt=0)).lower.loc["a", "b"] == 1


def test_a_near_tie_in_the_count_weakens_a_branch():
    data = fake_returns({"a": [], "b": [], "c": []})
    cuts = {"a": [[[100, -1]] * 6 + [[100, 500]] * 4], "b": [[[100]] * 10], "c": [[[100, 500]] * 10]}
    fit = fit_from_cuts(data, cuts)
    first = cluster(distance_matrix(fit), distance_posterior(fit)).branches().iloc[0]
    assert (first["series"], first["support"]) == (("a", "b"), 0.6)


@pytest.mark.parametrize(
    "option", [{"level": 90}, {"level": 0}, {"num_draws": 0}, {"num_draws": 2.5}, {"p": 0}]
)
def test_bad_settings_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}="):
        distance_posterior(fake_fit(), **option)


def test_sets_have_no_draws():
    with pytest.raises(InputError, match="needs posterior draws"):
        distance_posterior({"a": [1]})
