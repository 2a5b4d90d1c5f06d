"""Telling prices from other series, by their names and by how they move."""

import re

import numpy as np
from jaxtyping import Float

from erratic.data import words

FEWEST_MOVES, LONGEST_STRIDE = 20, 20
LARGEST_USUAL_MOVE = 0.15
"""In logarithms."""
PLAINLY, POSSIBLY, HIGHEST_RATIO = 0.45, 0.2, 2.5
"""Bounds on the variance ratio. A random walk has 1, and noise about a level 1 over the stride."""


def names_a_price(heading: object) -> bool:
    """A heading such as "value" or "rate" marks the column to take, and says nothing of what it holds."""
    is_close = words.field_in(str(heading)) in (words.Field.ADJUSTED, words.Field.CLOSE)
    return is_close or bool(re.search(r"(?i)(?<![a-z])(prices?|prc|px|nav|kurs)(?![a-z])", str(heading)))


def moves_like_a_price(values: Float[np.ndarray, "time"], least_ratio: float = PLAINLY) -> bool:
    """Whether it is positive, and its small moves add up as a random walk's do."""
    if len(values) < 2 or values.min() <= 0:
        return False
    moves = np.diff(np.log(values))
    if np.count_nonzero(moves) < max(FEWEST_MOVES, len(moves) / 4):
        return False
    usual = np.median(np.abs(moves[moves != 0]))
    # Neither a step in a level nor a bad price may decide it.
    drift = np.median(moves)
    moves = np.clip(moves - drift, -5 * usual, 5 * usual)
    moves -= moves.mean()
    stride, total = int(np.clip(len(moves) // 15, 3, LONGEST_STRIDE)), moves @ moves + 1e-300
    ratio = np.sum(np.convolve(moves, np.ones(stride)) ** 2) / stride / total
    is_smooth = moves[1:] @ moves[:-1] / total > 0.35 + 2 / len(moves) ** 0.5
    is_smooth |= ratio > HIGHEST_RATIO or abs(drift) > 0.8 * usual
    return bool(usual < LARGEST_USUAL_MOVE and not is_smooth and ratio > least_ratio * (1 + 1.5 / stride))
