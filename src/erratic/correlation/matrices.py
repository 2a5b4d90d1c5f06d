"""Correlation matrices of some rows of scores, in which NaN is missing."""

import numpy as np
from jaxtyping import Float
from scipy.optimize import isotonic_regression

Scores = Float[np.ndarray, "time series"]
Matrix = Float[np.ndarray, "series series"]
Axes = Float[np.ndarray, "series component"]

NUM_FOLDS, FULLEST_ROWS = 5, 25
TARGET_ROWS = 10
"""What a target counts for, at least, against the data."""


def pairwise(scores: Scores) -> tuple[Matrix, Matrix]:
    """Each pair's correlation over the rows that it shares, or 0 with none, and the number of those."""
    present, values = 1.0 - np.isnan(scores), np.nan_to_num(scores)
    squares = (values**2).T @ present
    return values.T @ values / np.sqrt(squares * squares.T).clip(min=1e-12), present.T @ present


def with_the_rest(scores: Scores) -> Float[np.ndarray, "series"]:
    """Each series' mean correlation with the others, or NaN if it shares no row with them."""
    correlation, count = pairwise(scores)
    weight = count * (1 - np.eye(len(count)))
    total = weight.sum(axis=1)
    return np.sum(weight * correlation, axis=1) / np.where(total > 0, total, np.nan)


def filled(scores: Scores, target: Matrix, share: float = 1) -> Matrix:
    """The correlations, leaning on a target where a pair shares few of the rows."""
    correlation, count = pairwise(scores)
    lacking = share * TARGET_ROWS * (1 - count / len(scores))
    return (count * correlation + lacking * target) / (count + lacking)


def equicorrelation(scores: Scores) -> Matrix:
    """The mean correlation for every pair, within limits that keep the matrix positive definite."""
    correlation, count = pairwise(scores)
    weight = count * (1 - np.eye(len(count)))
    mean = np.sum(weight * correlation) / weight.sum()
    return np.where(np.eye(len(count)), 1.0, np.clip(mean, 0, 0.99))


def shrunk(scores: Scores, target: Matrix) -> Matrix:
    """Positive definite, with those departures from the target that hold in rows left out.

    In units in which the target is the identity, each eigenvalue is replaced by the variance that the
    eigenvectors of that rank have in cross-validation. So noise is flattened, and a real departure is kept.
    """
    variances, axes = np.linalg.eigh(target)
    whiten, colour = axes / np.sqrt(variances), axes * np.sqrt(variances)

    def eigenvectors(rows: Scores) -> Matrix:
        return np.linalg.eigh(whiten.T @ filled(rows, target) @ whiten)[1]

    held_out, on_fullest = np.zeros((2, len(target)))
    num_missing, values = np.isnan(scores).sum(axis=1), np.nan_to_num(scores)
    is_fullest = num_missing <= np.sort(num_missing)[:FULLEST_ROWS].max()
    values *= is_fullest[:, None] / np.sqrt(np.mean(values[is_fullest] ** 2, axis=0)).clip(min=1e-6)
    # The folds take turns, so that each has some rows of a series that was listed late.
    for fold in (np.arange(first, len(scores), NUM_FOLDS) for first in range(NUM_FOLDS)):
        portfolios = whiten @ eigenvectors(np.delete(scores, fold, axis=0))
        covariance = filled(scores[fold], target, 1 / NUM_FOLDS)
        held_out += len(fold) * np.sum(portfolios * (covariance @ portfolios), axis=0)
        on_fullest += np.sum((values[fold] @ portfolios) ** 2, axis=0) / is_fullest.mean()
    if num_missing.any():  # Pairs from different periods can promise a portfolio with no risk.
        held_out = np.maximum(held_out, on_fullest)
    kept = (isotonic_regression(held_out).x.clip(min=0) + TARGET_ROWS) / (len(scores) + TARGET_ROWS)
    factors = colour @ eigenvectors(scores) * np.sqrt(kept)
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    return factors @ factors.T
