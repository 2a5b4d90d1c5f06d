"""A mixed table gives each segment the probability that it has in the mixture of the tables."""

from dataclasses import dataclass

import numpy as np
import pytest

from erratic import RobustModel
from erratic.grid.forward_backward import Table, forward_backward
from erratic.grid.mixture import SHARE, mixed

N_OBS = 40


@dataclass(frozen=True, kw_only=True)
class EqualCuts(RobustModel):
    """Every cut costs the same, so the posterior is exactly a Markov chain."""

    def log_count_weight(self, n_obs):
        return -2.0 * np.arange(self.segment_cap(n_obs) + 1)


def random_table(rng):
    places = np.arange(N_OBS + 1)
    start, stop = np.nonzero(places - places[:, None] >= 8)
    return Table(np.arange(N_OBS + 2), places, start, stop, rng.normal(size=len(start)))


def probability(table, model):
    return np.exp(forward_backward(table, model).log_pair)


def test_segments_are_as_likely_as_in_the_mixture(monkeypatch):
    monkeypatch.setattr("erratic.grid.mixture.FLAT_SHARE", 0.0)
    rng, model = np.random.default_rng(0), EqualCuts(min_length=8)
    table = random_table(rng)
    # What is in proportion to the length is far above the limit on a change, and must count for nothing.
    changes = [rng.normal(size=len(table.start)) + rate * (table.stop - table.start) for rate in (3, -1)]
    own, *others = (
        probability(table._replace(log_evidence=table.log_evidence + change), model)
        for change in (0, *changes)
    )
    expected = (1 - 2 * SHARE) * own + SHARE * sum(others)
    found, sums = mixed(table, forward_backward(table, model), changes, model)
    assert np.abs(expected - own).max() > 0.01
    np.testing.assert_allclose(np.exp(sums.log_pair), expected, atol=1e-12)
    np.testing.assert_allclose(probability(found, model), expected, atol=1e-12)


def test_rare_segments_gain_and_likely_ones_lose_little():
    rng, model = np.random.default_rng(2), EqualCuts(min_length=8)
    table = random_table(rng)
    table = table._replace(log_evidence=4 * table.log_evidence)
    own = probability(table, model)
    ratio = np.exp(mixed(table, forward_backward(table, model), [], model)[1].log_pair) / own.clip(min=1e-99)
    assert ratio[own > 0.1].min() > 0.7
    assert np.median(ratio[(own > 1e-9) & (own < 1e-6)]) > 10


@pytest.mark.parametrize("fault", [np.nan, -1e9, 1e9])
def test_a_failed_entry_takes_no_segment_away(fault):
    rng, model = np.random.default_rng(1), RobustModel(min_length=8)
    table = random_table(rng)
    change = np.where(rng.random(len(table.start)) < 0.2, fault, 0.0)
    found, sums = mixed(table, forward_backward(table, model), [change], model)
    assert np.isfinite(found.log_evidence).all()
    assert np.all(np.exp(sums.log_pair) >= 0.5 * probability(table, model) - 1e-100)
