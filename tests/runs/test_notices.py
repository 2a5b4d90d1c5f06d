from types import SimpleNamespace

import numpy as np
import pytest

from erratic import Model
from erratic.runs.notices import sampling_notices
from erratic.runs.settings import Job, Settings


def notices(frequencies, n_obs=4000):
    counts = np.repeat(list(frequencies), list(frequencies.values()))
    draws = SimpleNamespace(n_segments=counts, r_hat=1.0, ess=4000, complaints={})
    return sampling_notices(Job("Japan", np.zeros(n_obs), Model(), Settings()), draws)


@pytest.mark.parametrize(
    "frequencies", [{1: 100}, {18: 50, 20: 50}, {59: 99, 60: 1}, dict.fromkeys(range(30, 40), 10)]
)
def test_a_clear_result_needs_no_notice(frequencies):
    assert notices(frequencies) == []


def test_a_full_series_is_told_to_lower_min_length():
    (notice,) = notices({3: 100}, n_obs=130)
    assert "lower min_length" in notice.message
