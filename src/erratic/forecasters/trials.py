"""Quick passes, by which rival accounts of a series are compared before it is fitted."""

import numpy as np
from jaxtyping import Int

from erratic.forecasters.rank import RankMenu
from erratic.forecasters.robust_menu import RobustMenu
from erratic.forward import passes
from erratic.forward.backward import draw_partitions
from erratic.forward.partitions import PartitionPrior, log_sum
from erratic.models import RobustModel
from erratic.models.adjustment import Adjusted
from erratic.runs.requests import Run

NUM_DRAWS = 16
MIDDLING_TAILS = 1
"""The setting that stands for all where a partition is wanted."""


def robust_evidence(series: Adjusted) -> Run[float]:
    """The log density of its open observations, in the data's units."""
    menu, prior = _menu(series), _prior(series)
    evidence = yield from passes.screen(menu.forecasters, menu.rows, prior)
    return float(log_sum(menu.log_prior + evidence.log_total(prior))) - _log_units(series)


def robust_partition(series: Adjusted) -> Run[tuple[float, Int[np.ndarray, "cut"]]]:
    """That under one setting, and a likely partition."""
    menu, prior = _menu(series), _prior(series)
    evidence, graph = yield from passes.record(
        menu.forecasters[MIDDLING_TAILS], menu.rows, prior, passes.QUICK_SLOTS
    )
    drawn = draw_partitions(graph, NUM_DRAWS, np.random.default_rng(0))
    cuts = drawn.spans.start[drawn.draw == drawn.log_density.argmax()][1:]
    return evidence.log_total(prior).item() - menu.price[MIDDLING_TAILS] - _log_units(series), cuts


def rank_gain(series: Adjusted) -> Run[float]:
    """What the rank model's segments add to the log density of independent draws from the whole series."""
    menu, prior = RankMenu(series.values, series.design), _prior(series)
    evidence, _ = yield from passes.record(menu.forecasters[0], menu.rows, prior, passes.QUICK_SLOTS)
    counts = np.unique(menu.rows[:, 0], return_counts=True)[1]
    return evidence.log_total(prior).item() - counts @ np.log(counts / counts.sum())


def _menu(series: Adjusted) -> RobustMenu:
    assert isinstance(series.model, RobustModel)
    return RobustMenu(series.values, RobustModel(max_order=series.model.max_order), series.design)


def _log_units(series: Adjusted) -> float:
    return series.log_units[series.is_open].sum()


def _prior(series: Adjusted) -> PartitionPrior:
    return PartitionPrior.of(RobustModel(), np.zeros(len(series.values) + 1))
