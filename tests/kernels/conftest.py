import pytest

from erratic.sampling.programs import numerics


@pytest.fixture(autouse=True)
def _kernel_numerics():
    with numerics():
        yield
