import gc
import inspect
import os
import pkgutil
import shutil
import sys
import tempfile

import pytest

FIRST = (
    "test_invariance",
    "test_ground_truth",
    "test_defaults",
    "test_devices",
    "test_numpyro_api",
    "test_custom_model",
    "test_runs",
    "test_wild_series",
    "test_notices",
    "test_fits",
    "test_executors",
    "test_pooling",
)
"""The slowest files go first, so that workers finish together."""
TRACED = ("paper", "forward", "forecasters", "custom", "execution.programs")
HOST_ONLY = (
    "paper.whittle.lag_choice",
    "paper.sampling.run",
    "paper.sampling.sampler",
    "forward.run",
    "forward.passes",
    "forward.backward",
    "forecasters.robust_menu",
    "custom.bank",
)
"""Modules of `TRACED` packages that no compiled program calls, so that patching them costs no compilation."""


def pytest_configure(config):
    """Folders that workers and child processes inherit. Programs are filed by their source, and so can
    last."""
    gc.set_threshold(50_000)  # Tracing makes many objects, and the default collects after every 700.
    if not hasattr(config, "workerinput"):
        scratch = os.environ["ERRATIC_TEST_RESULTS"] = tempfile.mkdtemp(prefix="erratic-tests-")
        config.add_cleanup(lambda: shutil.rmtree(scratch, ignore_errors=True))
        os.environ["ERRATIC_CACHE_DIR"] = str(config.rootpath / ".pytest_cache" / "programs")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [*FIRST, item.path.stem].index(item.path.stem))


@pytest.fixture(scope="session", autouse=True)
def _patched_code_has_programs_of_its_own():
    """While a patch of traced code lasts, no program comes from or goes to the disk or another test."""
    plain_setattr = pytest.MonkeyPatch.setattr

    def guarded_setattr(patch, target, *arguments, **options):
        owner = pkgutil.resolve_name(target.rpartition(".")[0]) if isinstance(target, str) else target
        module = owner.__name__ if inspect.ismodule(owner) else getattr(owner, "__module__", None) or ""
        name = module.removeprefix("erratic.")
        if name != module and name.startswith(TRACED) and name not in HOST_ONLY:
            from erratic.execution.programs import Program

            made = {}

            def of_its_own(plain):
                def method(program, *request):
                    if program not in made.values():
                        program = made.setdefault(
                            program, Program(_anew(program.function), program.is_batched)
                        )
                    return plain(program, *request)

                return method

            plain_setattr(patch, Program, "_executable", of_its_own(Program._executable))
        plain_setattr(patch, target, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pytest.MonkeyPatch, "setattr", guarded_setattr)
        yield


def _anew(function):
    """JAX has no trace of a new closure, and the cache never keeps one."""
    return lambda *arguments: function(*arguments)


@pytest.fixture(autouse=True)
def _no_figure_outlives_its_test():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def kernel_numerics():
    from erratic.execution.programs import numerics

    with numerics():
        yield


@pytest.fixture
def few_shuffles(monkeypatch):
    """Enough for `synchrony(fit, beyond="panel")` to find a group, in a fifth of the time."""
    monkeypatch.setattr("erratic.grouping.beyond_panel._MAX_SHUFFLES", 99)
