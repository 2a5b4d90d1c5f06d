"""The pass against enumeration, with a forecaster that the package does not know."""

from itertools import combinations, pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import erratic
from erratic import RankModel
from erratic.execution.batch import finish
from erratic.forward import passes, run
from erratic.forward.backward import cut_probability, draw_partitions
from erratic.forward.interface import Menu, Spans
from erratic.forward.partitions import PartitionPrior
from erratic.forward.replay import replay
from erratic.models.design import Design
from tests import everyday
from tests.forward import truth

pytestmark = [
    pytest.mark.usefixtures("kernel_numerics"),
    pytest.mark.filterwarnings("ignore::erratic.ErraticWarning"),
]

VALUES = np.random.default_rng(0).normal(everyday.steps(16, [5, 11], [0, 2.5, -1]))
WEIGHTS = np.random.default_rng(1).choice([0, 0.2, 1, 8], 16)
MODELS = [
    RankModel(),
    RankModel(min_length=2, expected_changes=3),
    RankModel(min_segments=3),
    RankModel(max_segments=2),
    RankModel(min_length=2, min_segments=4, max_segments=4),
]


class Mean(NamedTuple):
    """Unit noise about a normal mean."""

    prior: np.ndarray

    def step(self, state, row):
        (mean, variance), total = state, state[1] + 1
        error = row[0] - mean
        after = jnp.stack([mean + variance / total * error, variance / total])
        return after, -(jnp.log(2 * np.pi * total) + error**2 / total) / 2


def mean_with(variance):
    return Mean(np.array([[0.0], [variance]]))


def log_evidence(values, variance=4.0):
    return stats.multivariate_normal.logpdf(values, cov=np.eye(len(values)) + variance)


def enumerated(model, weights, variance=4.0):
    """Every allowed partition, its log prior and its log likelihood."""
    n_obs, counts = len(VALUES), range(model.min_segments, model.segment_cap(len(VALUES)) + 1)
    log_hazard = np.log(weights, where=weights > 0, out=np.full(n_obs, -np.inf))
    each = np.log(truth.count_prior(n_obs, model, log_hazard)) - truth.log_ways(n_obs, model.min_length)
    options = [
        (0, *cuts, n_obs)
        for count in counts
        for cuts in combinations(np.flatnonzero(weights[1:]) + 1, count - 1)
    ]
    options = [bounds for bounds in options if min(np.diff(bounds)) >= model.min_length]
    log_prior = np.array(
        [each[len(bounds) - 2] + np.log(weights[[*bounds[1:-1]]]).sum() for bounds in options]
    )
    table = {pair: log_evidence(VALUES[slice(*pair)], variance) for pair in combinations(range(n_obs + 1), 2)}
    return (
        options,
        log_prior - logsumexp(log_prior),
        np.array([sum(map(table.get, pairwise(own))) for own in options]),
    )


def passed(model, weights, variance=4.0, num_slots=24):
    prior = PartitionPrior.of(model, Design(hazard=weights).log_hazard(len(VALUES)))
    return finish(passes.record(mean_with(variance), VALUES[:, None], prior, num_slots))


@pytest.mark.parametrize("weights", [np.ones(16), WEIGHTS], ids=["plain", "hazard"])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_with_a_slot_for_each_start_the_pass_is_the_exact_sum(model, weights):
    (options, log_prior, log_likelihood), (evidence, graph) = (
        enumerated(model, weights),
        passed(model, weights),
    )
    total = logsumexp(log_prior + log_likelihood)
    posterior, has_cut = (
        np.exp(log_prior + log_likelihood - total),
        np.array([len(own) > 2 for own in options]),
    )
    assert evidence.log_total(graph.prior) == pytest.approx(total, abs=1e-5)
    assert evidence.log_unchanged == pytest.approx(log_evidence(VALUES))
    changed = logsumexp((log_prior + log_likelihood)[has_cut]) - logsumexp(log_prior[has_cut])
    assert evidence.log_changed - graph.prior.log_mass_changed == pytest.approx(changed, abs=1e-5)
    expected = posterior @ [np.isin(np.arange(17), own) for own in options]
    np.testing.assert_allclose(cut_probability(graph), expected, atol=1e-5)
    assert_drawn(graph, options, posterior)


def assert_drawn(graph, options, posterior, size=20_000):
    """Each partition as often as independent draws would allow."""
    drawn = draw_partitions(graph, size, np.random.default_rng(0))
    codes = np.bincount(drawn.draw, 2.0**drawn.spans.start)
    found = np.array([np.mean(codes == sum(2.0**start for start in own[:-1])) for own in options])
    assert found.sum() == pytest.approx(1)
    assert np.all(np.abs(found - posterior) <= 4.5 * np.sqrt(posterior / size) + 2 / size)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_merging_loses_nothing_where_all_starts_forecast_alike(model):
    options, log_prior, _ = enumerated(model, WEIGHTS + 0.1)
    evidence, graph = passed(model, WEIGHTS + 0.1, variance=0.0, num_slots=6)
    assert evidence.log_total(graph.prior) == pytest.approx(log_evidence(VALUES, 0), abs=1e-5)
    assert_drawn(graph, options, np.exp(log_prior))


def test_settings_that_are_screened_together_keep_their_own_evidences(monkeypatch):
    monkeypatch.setattr(passes, "SCREENING_SLOTS", 24)
    prior, variances = passed(RankModel(), np.ones(16))[1].prior, [0.1, 4.0, 50.0]
    found = finish(passes.screen([mean_with(own) for own in variances], VALUES[:, None], prior))
    expected = [logsumexp(sum(enumerated(RankModel(), np.ones(16), own)[1:])) for own in variances]
    np.testing.assert_allclose(found.log_total(prior), expected, atol=1e-5)


def test_expected_changes_is_the_prior_mean_of_the_count():
    prior = PartitionPrior.of(RankModel(expected_changes=7.5), np.zeros(1201))
    _, graph = finish(passes.record(mean_with(0.0), np.zeros((1200, 1)), prior, 24))
    assert cut_probability(graph)[1:-1].sum() == pytest.approx(7.5, abs=1e-3)


def test_a_replay_gives_each_segment_its_own_evidence_and_state():
    rng = np.random.default_rng(0)
    values, start = rng.normal(size=1500), np.r_[rng.integers(0, 300, 900), rng.integers(1400, 1490, 9)]
    stop, means = np.minimum(start + rng.integers(1, 700, len(start)), 1500), np.zeros(len(start))

    def on_end(numbers, state):
        means[numbers] = state[0]

    found = finish(replay(mean_with(4.0), values[:, None], Spans(start, stop), on_end))
    total, squares, length = (
        np.diff(np.r_[0, own.cumsum()][[start, stop]], axis=0)[0]
        for own in (values, values**2, np.ones(1500))
    )
    np.testing.assert_allclose(means, total / (length + 0.25))
    np.testing.assert_allclose(
        -2 * found, length * np.log(2 * np.pi) + np.log1p(4 * length) + squares - total * means
    )


def test_too_few_slots_are_doubled_and_else_are_no_convergence(monkeypatch):
    values = np.random.default_rng(3).gamma(everyday.steps(300, [90, 130, 220], [1, 2.4, 0.8, 1.4]))
    monkeypatch.setattr(Menu, "num_slots", 12)
    fit = erratic.fit(values, model=RankModel())
    _, cut = truth.summed(truth.log_evidences(values), RankModel())
    assert fit.idata.diagnostics["num_slots"].item() > 12 and fit.summary()["converged"].item()
    assert np.abs(np.convolve(fit.changepoint_probability()[0] - cut, np.ones(21))).max() < 0.05
    monkeypatch.setattr(run, "MAX_DOUBLINGS", 0)
    with pytest.warns(erratic.ConvergenceWarning, match="slots"):
        assert not erratic.fit(values, model=RankModel()).summary()["converged"].item()


def test_a_screen_that_loses_evidence_under_every_setting_leaves_none_out(monkeypatch):
    values, screen = np.random.default_rng(0).standard_t(10, 600), passes.screen
    model = erratic.RobustModel(seasons=())

    def lossy(*arguments):
        return passes.Evidence(*(part - 30 for part in (yield from screen(*arguments))))

    expected = erratic.fit(values, model=model)
    monkeypatch.setattr(passes, "screen", lossy)
    drawn = [fit.idata.posterior["nu"].values for fit in (expected, erratic.fit(values, model=model))]
    assert len(np.unique(drawn[0])) > 2 and np.mean(drawn[0] == drawn[1]) > 0.99


def test_the_summary_sets_any_change_against_none_and_the_trace_has_each_draws_density():
    values, model = (
        np.random.default_rng(0).gamma(everyday.steps(40, [20], [1, 4])),
        RankModel(expected_changes=1),
    )
    table, fit = truth.log_evidences(values), erratic.fit(values, model=model)
    (unchanged, *_), prior = truth.summed(table, model)[0], truth.count_prior(40, model)
    summary = fit.summary().iloc[0]
    assert summary["log_evidence"] == pytest.approx(table[0, -1] + np.log(prior[0] / unchanged), abs=1e-3)
    assert summary["log_bayes_factor"] == pytest.approx(
        np.log((1 / unchanged - 1) / (1 / prior[0] - 1)), abs=1e-3
    )
    each = np.log(prior) - truth.log_ways(40, 3)
    for cuts, found in zip(fit.cut_draws(0)[:50], fit.idata.sample_stats["lp"].values.ravel(), strict=False):
        bounds = np.r_[0, cuts[cuts > 0], 40]
        assert found == pytest.approx(each[len(bounds) - 2] + table[bounds[:-1], bounds[1:]].sum(), abs=1e-3)


@pytest.mark.parametrize("value", [0, -1, np.inf, "many", True])
def test_expected_changes_must_be_a_number_above_zero(value):
    with pytest.raises(erratic.InputError, match="expected_changes="):
        RankModel(expected_changes=value)
