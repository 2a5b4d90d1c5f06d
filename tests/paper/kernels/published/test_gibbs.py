import numpy as np
import pytest
from scipy import integrate, stats

from erratic.paper.kernels.published.gibbs import draw_tau2
from tests.compiling import jit

pytestmark = pytest.mark.usefixtures("kernel_numerics")

SIZE = 4000
draw = jit(draw_tau2)


@pytest.mark.parametrize("num_basis", [1, 2, 3, 7])
@pytest.mark.parametrize("limit", [0.5, 50.0])
def test_gibbs_draws_the_truncated_inverse_gamma(num_basis, limit):
    rng, beta = np.random.default_rng(0), np.ones((SIZE, num_basis))
    tau2 = np.full(SIZE, limit / 2)
    for _ in range(40):
        tau2 = np.asarray(draw(rng.random((SIZE, max(num_basis, 2))), tau2, beta, limit))
    points = np.linspace(1e-6, limit, 200_000)
    mass = integrate.cumulative_trapezoid(
        points ** (-num_basis / 2) * np.exp(-num_basis / 2 / points), initial=0
    )
    assert stats.kstest(tau2, lambda x: np.interp(x, points, mass / mass[-1])).pvalue > 1e-3
