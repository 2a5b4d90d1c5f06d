"""The draws that a run keeps as it is made longer."""

import numpy as np
import pytest

from erratic.kernels.schedules import Record
from erratic.kernels.state import Info
from erratic.sampling.history import History
from erratic.sampling.shared import SharedFit


def fill(history, size=50):
    """Every field holds its iteration's number."""
    while history.missing:
        number = history.num_iterations + 1 + np.arange(min(size, history.missing))[:, None]
        moves = {"shift": Info(1 + 0 * number, number % 2)}
        history.add(
            Record(
                number, number[..., None], number[..., None, None], number[..., None], number, number, moves
            ),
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


def test_shared_parameters_are_regressed_on_the_count():
    rng, history = np.random.default_rng(0), History(3000, 3000, 10)
    count = rng.integers(2, 9, (3000, 4))
    shared = (
        np.array([0.5, 0.1])
        + count[..., None] * np.array([-0.03, 0])
        + rng.normal(0, [0.02, 0.01], (3000, 4, 2))
    )
    moves = {"shift": Info(count, count)}
    history.add(Record(count, count, count, shared, count, count, moves), 3000)
    proposal = SharedFit(np.zeros(2), 1.0, 0.0, np.zeros(2), np.zeros((2, 2))).after(history)
    np.testing.assert_allclose(proposal.slope, [-0.03, 0], atol=5e-4)
    np.testing.assert_allclose(np.diag(proposal.covariance) ** 0.5, [0.02, 0.01], rtol=0.04)
