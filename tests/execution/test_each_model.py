"""One small, real fit of each model. CI repeats it at the lowest versions of the dependencies."""

import pytest

import erratic
from erratic.execution import batch
from erratic.execution.programs import compiled, signature
from erratic.models import MODELS
from erratic.runs.settings import Job, Settings
from tests.samples import QUICK, stepped


@pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_finds_a_plain_change_and_can_be_saved(tmp_path, name):
    erratic.fit(stepped(0, scale=6.0), model=MODELS[name](), **QUICK).save(tmp_path / "fit.nc")
    found = erratic.load(tmp_path / "fit.nc").changepoints()
    assert found["median"].tolist() == pytest.approx([120], abs=10)


@pytest.mark.usefixtures("kernel_numerics")
@pytest.mark.parametrize(("name", "kernel"), [(name, k) for name in MODELS for k in MODELS[name].kernels])
def test_the_program_that_is_prepared_is_the_one_that_is_called(monkeypatch, name, kernel):
    announced, called, model = [], set(), MODELS[name]()

    def watched(function):
        def call(*arguments):
            called.add((function, signature(arguments)))
            return compiled(function)(*arguments)

        call.prepare = lambda *blanks: announced.append((function, signature(blanks)))
        return call

    job = Job(
        "a",
        model.standardise(stepped(0)).values,
        model,
        Settings(kernel=kernel, num_warmup=10, num_samples=10),
    )
    monkeypatch.setattr(batch, "compiled", watched)
    batch.finish(batch.run_series(job))
    assert announced and set(announced) <= called
