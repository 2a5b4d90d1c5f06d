"""Panels in which the same changes happen at the same times, but to series chosen by chance.

Time is cut into blocks, and series trade whole blocks. So each block keeps its changes, and a crisis stays
a crisis. Each series also keeps its number of blocks with a change, so a calm series stays calm. A trade is
the Curveball move of Strona and others (2014): two series pool the blocks in which just one of them changes,
and each takes back as many as it gave. It is its own reverse, so every such panel is equally likely. That
is the exact conditional distribution if a series' odds of a change in a block are its own factor times the
block's, as in the Rasch model.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Int

ROUNDS = 10
"""Between two panels. A block moves in about every other round, so one in a thousand never does."""


def shuffles(
    changes: Bool[np.ndarray, "series block"], movable: Bool[np.ndarray, "series block"], count: int
) -> Iterator[Int[np.ndarray, "series block"]]:
    """For each of `count` panels, the series that each block came from. The random numbers are fixed."""
    rng = np.random.default_rng(0)
    num_series, num_blocks = changes.shape
    source, blocks = np.indices((num_series, num_blocks))
    for _ in range(count):
        for _ in range(ROUNDS):
            first, second = rng.permutation(num_series)[: num_series // 2 * 2].reshape(2, -1)
            changed = changes[source, blocks]
            swap = _trades(changed[first], changed[second], movable[first] & movable[second], rng)
            ours, theirs = source[first], source[second]
            source[first], source[second] = np.where(swap, theirs, ours), np.where(swap, ours, theirs)
        yield source.copy()


def _trades(
    first: Bool[np.ndarray, "pair block"],
    second: Bool[np.ndarray, "pair block"],
    movable: Bool[np.ndarray, "pair block"],
    rng: np.random.Generator,
) -> Bool[np.ndarray, "pair block"]:
    """The blocks that each pair swaps."""
    pooled = movable & (first != second)
    uniform = rng.random(first.shape)
    places = np.where(pooled, uniform, 1).argsort(axis=1).argsort(axis=1)
    falls_to_first = places < (pooled & first).sum(axis=1, keepdims=True)
    return np.where(pooled, falls_to_first != first, movable & (uniform < 0.5))
