"""The draws that a run keeps as it is made longer."""

import numpy as np
import pytest

from erratic.paper.kernels.schedules import Record
from erratic.paper.kernels.state import Info
from erratic.paper.sampling.history import History


def fill(history, size=50):
    """Every field holds its iteration's number."""
    while history.missing:
        number = history.num_iterations + 1 + np.arange(min(size, history.missing))[:, None]
        moves = {"shift": Info(1 + 0 * number, number % 2)}
        history.add(
            Record(number, number[..., None], number[..., None, None], number, number, moves),
            len(number),
        )


def test_kept_draws_are_spread_evenly_and_have_their_own_parameters():
    history = History(1000, 8, 10)
    for length in (1000, 1250, 1500, 1750, 2000, 2500, 3000, 3500, 4000, 5000, 6000, 7000, 8000):
        fill(history)
        (kept,) = history["count"]
        assert (history.num_iterations, len(kept), kept[-1]) == (length, 1000, length)
        assert np.abs(kept - np.arange(1, 1001) * length / 1000).max() < 2 ** int(np.log2(length / 1000))
        np.testing.assert_array_equal(history["parameters"].ravel(), kept[history.spectrum_draw])
        np.testing.assert_array_equal(history["totals"][0, :, 0, 0], kept)
        history.lengthen()


@pytest.mark.parametrize("num_draws", [1, 2, 999])
def test_a_run_always_has_a_longer_one_after_it(num_draws):
    assert History(num_draws, 1, 10).next_length > num_draws
