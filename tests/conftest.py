import pytest


@pytest.fixture
def kernel_numerics():
    from erratic.execution.programs import numerics

    with numerics():
        yield


@pytest.fixture(scope="session")
def compilation_cache(tmp_path_factory):
    """An environment in which child processes share their compiled code."""
    return {"JAX_COMPILATION_CACHE_DIR": str(tmp_path_factory.mktemp("compiled"))}
