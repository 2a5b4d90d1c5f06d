"""The definitions, written as plainly as possible, and random sets to try them on."""

import numpy as np

from erratic.posterior.sets import UncertainSet


def plain_wasserstein(a, b, q):
    ends_a, ends_b = np.cumsum(a.weights)[:-1], np.cumsum(b.weights)[:-1]
    edges = np.unique([0, *ends_a, *ends_b, 1])
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    gaps = a.positions[np.searchsorted(ends_a, middles)] - b.positions[np.searchsorted(ends_b, middles)]
    gaps, widths = np.abs(gaps[widths > 1e-14]), widths[widths > 1e-14]
    return gaps.max() if q == np.inf else (widths @ gaps**q) ** (1 / q)


def mj_of_costs(costs, p):
    forth, back = costs.min(axis=1), costs.min(axis=0)
    if p == np.inf:
        return max(forth.max(), back.max())
    return (np.mean(forth**p) / 2 + np.mean(back**p) / 2) ** (1 / p)


def plain_mjw(a, b, p, q):
    return mj_of_costs(np.array([[plain_wasserstein(f, g, q) for g in b] for f in a]), p)


def plain_mj(a, b, p):
    return mj_of_costs(np.abs(np.subtract.outer(a, b)).astype(float), p)


def random_distribution(rng):
    """One to three modes, or a single point. Small counts as weights make steps end together."""
    if rng.random() < 0.2:
        return [rng.integers(300)], [1]
    modes = rng.integers(300, size=rng.integers(1, 4))
    positions = np.concatenate([mode + rng.integers(-15, 15, rng.integers(1, 12)) for mode in modes])
    weights = rng.integers(1, 4, len(positions)) if rng.random() < 0.5 else rng.random(len(positions))
    return positions, weights


def random_set(rng):
    return UncertainSet([random_distribution(rng) for _ in range(rng.integers(1, 7))])
