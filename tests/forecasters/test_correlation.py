"""The correlation segment against a plain loop, and its draws against the sum over all partitions."""

import numpy as np
import pytest

from erratic.correlation.engine import CorrelationModel, draw_changes
from erratic.correlation.matrices import equicorrelation, filled
from erratic.execution.batch import finish
from erratic.forecasters.correlation import FLOOR, GRID, STRENGTHS, CorrelationMenu, followed
from erratic.forward.interface import Spans
from erratic.forward.replay import replay
from tests.forward import truth
from tests.samples import assert_mean

pytestmark = pytest.mark.usefixtures("kernel_numerics")


def log_densities(scores, usual, strength):
    """Of each row given those before it, with whole matrices and no shortcut."""
    variances, axes = (x[..., ::-1] for x in np.linalg.eigh(usual))
    ranks = followed(variances)
    order, size = np.r_[ranks, np.delete(np.arange(len(usual)), ranks)], len(ranks)
    variances, axes = np.maximum(variances - FLOOR, FLOOR)[order], axes[:, order]
    kept, left_out = axes[:, :size], axes[:, size:]
    mixing = kept * np.sqrt(variances[:size])
    noise = FLOOR * np.eye(len(usual)) + left_out @ left_out.T * variances[size:].sum() / max(
        len(left_out.T), 1
    )
    cohesions = np.minimum(np.exp(np.sinh(GRID)), 1 + variances[1:].mean() / FLOOR)
    weight, scatter = 1 / np.cosh(GRID) / np.sum(1 / np.cosh(GRID)), strength * np.eye(size)
    for row in scores:
        loading = scatter[0] / scatter[0, 0]
        rest = scatter - np.outer(loading, scatter[0])
        rest *= (size - 1) / np.trace(rest)
        is_seen = ~np.isnan(row)
        # The series that are present count only through their projection on the components.
        view = np.linalg.svd(kept[is_seen], full_matrices=False)[0].T
        value, reader, blur = view @ row[is_seen], view @ mixing[is_seen], noise[is_seen][:, is_seen]
        count, blur = len(value), view @ blur @ view.T

        each = rest + cohesions[:, None, None] * np.outer(loading, loading)
        shapes = reader @ each @ reader.T + blur
        squares = np.linalg.inv(shapes) @ value @ value
        density = np.linalg.det(shapes) ** -0.5 * squares ** (-count / 2)
        yield np.log(weight @ density)

        covariance = rest + np.outer(loading, loading) / np.sum(weight / cohesions)
        gain = covariance @ reader.T @ np.linalg.inv(reader @ covariance @ reader.T + blur)
        weight = weight * density / (weight @ density)
        precision = weight @ (count / squares)
        scatter = scatter + covariance - gain @ reader @ covariance
        scatter += precision * np.outer(gain @ value, gain @ value)


@pytest.mark.parametrize("size", [2, 4, 30])
def test_the_evidence_is_that_of_the_documented_recursion(size):
    rng = np.random.default_rng(size)
    scores = rng.standard_t(5, (60, size)) + rng.normal(size=(60, 1)) * rng.normal(size=size)
    scores[:, 2:][rng.random((60, size - 2)) < 0.3] = np.nan
    usual = filled(scores, equicorrelation(scores))
    menu = CorrelationMenu(scores, usual)
    for forecaster, strength in zip(menu.forecasters, STRENGTHS, strict=False):
        found = finish(replay(forecaster, menu.rows, Spans(np.full(50, 10), np.arange(11, 61))))
        np.testing.assert_allclose(found, np.cumsum([*log_densities(scores[10:], usual, strength)]), 1e-8)


def test_the_density_is_that_of_a_direction_whatever_the_length():
    angles = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    circle, usual = np.column_stack([np.cos(angles), np.sin(angles)]), np.array([[1, 0.3], [0.3, 1]])
    for length in 1, 7:
        menu = CorrelationMenu(length * circle, usual)
        alone = Spans(np.arange(4000), np.arange(4000) + 1)
        density = np.exp(finish(replay(menu.forecasters[0], menu.rows, alone))) * length**2
        assert density.mean() == pytest.approx(1)


def test_the_draws_are_those_of_the_sum_over_all_partitions():
    first, own = np.random.default_rng(3).normal(size=(2, 64))
    rho = np.where(np.arange(64) < 30, 0.8, -0.4)
    scores = np.column_stack([first, rho * first + np.sqrt(1 - rho**2) * own])
    usual, table = filled(scores, equicorrelation(scores)), np.zeros((65, 65))
    draws, _ = draw_changes(scores, 0)
    for start in [0, *range(10, 55)]:
        table[start, start + 1 :] = np.cumsum([*log_densities(scores[start:], usual, STRENGTHS[0])])
    count, cut = truth.summed(table, CorrelationModel())
    assert 0.05 < count[0] < 0.95
    for number in range(3):
        assert_mean(draws.n_segments == number + 1, count[number])
    for start in (10, 24, 30, 36):
        inside = (start <= draws.cuts) & (draws.cuts < start + 6)
        assert_mean(inside.sum(axis=-1), cut[start : start + 6].sum())
