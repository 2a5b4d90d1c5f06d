"""One small, real fit of each model. CI repeats it at the lowest versions of the dependencies."""

import pytest

import erratic
from erratic.models import MODELS
from tests.samples import QUICK, stepped


@pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_finds_a_plain_change_and_can_be_saved(tmp_path, name):
    erratic.fit(stepped(0, scale=6.0), model=MODELS[name](), **QUICK).save(tmp_path / "fit.nc")
    found = erratic.load(tmp_path / "fit.nc").changepoints()
    assert found["median"].tolist() == pytest.approx([120], abs=10)
