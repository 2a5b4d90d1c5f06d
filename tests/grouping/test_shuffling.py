from collections import Counter
from itertools import product

import numpy as np
from scipy.stats import chisquare

from erratic.grouping.shuffling import shuffles


def test_every_table_with_the_same_margins_is_equally_likely():
    changes = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 0], [1, 0, 0]], bool)
    tables = np.reshape(list(product([False, True], repeat=changes.size)), (-1, *changes.shape))
    alike = (tables.sum(axis=1) == changes.sum(axis=0)).all(1) & (
        tables.sum(axis=2) == changes.sum(axis=1)
    ).all(1)
    seen = Counter(
        np.take_along_axis(changes, source, 0).tobytes() for source in shuffles(changes, changes | True, 600)
    )
    assert set(seen) == {table.tobytes() for table in tables[alike]}
    assert chisquare(list(seen.values())).pvalue > 0.001


def test_blocks_stay_at_their_time_and_some_stay_put():
    rng = np.random.default_rng(0)
    changes, movable = rng.random((9, 30)) < 0.3, rng.random((9, 30)) < 0.8
    own = np.indices(changes.shape)[0]
    for source in shuffles(changes, movable, 3):
        assert (np.sort(source, axis=0) == own).all() and (source == own)[~movable].all()
        assert (source != own)[movable].mean() > 0.7
