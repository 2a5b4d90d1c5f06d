import numpy as np
import pytest
from scipy import stats

from erratic.paper import noise

pytestmark = pytest.mark.usefixtures("kernel_numerics")


def test_the_stream_is_splitmix64():
    # Mixing leaves a seed of zero as it is, and these are that generator's first outputs from it.
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert noise.bits(np.uint64(0), (3,)).tolist() == expected


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_neighbouring_seeds_give_independent_uniform_numbers(dtype):
    first, second = (np.asarray(noise.uniform(np.uint64(seed), (50_000,), dtype)) for seed in (1, 2))
    assert first.dtype == dtype and first.min() > 0 and first.max() < 1
    for pair in ((first, second), (first[1:], first[:-1])):
        assert stats.chisquare(np.histogram2d(*pair, 20, [(0, 1)] * 2)[0].ravel()).pvalue > 1e-3
