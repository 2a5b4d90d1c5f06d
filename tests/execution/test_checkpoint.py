import numpy as np
import pytest

import erratic
from erratic.execution import batch, checkpoint
from erratic.execution.batch import run_series
from erratic.runs.settings import Job, Settings
from tests.samples import QUICK, assert_same_draws, fit_paper, panel

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ConvergenceWarning")


@pytest.fixture
def fitted(monkeypatch):
    """The names of the series that are really sampled."""
    names = []
    monkeypatch.setattr(
        batch, "run_series", lambda job, *rest: names.append(job.name) or run_series(job, *rest)
    )
    return names


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path, monkeypatch, fitted):
    def interrupt(job, *rest):
        if job.name == "s0":  # the shortest, and so the last
            raise KeyboardInterrupt
        return run_series(job, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(batch, "run_series", interrupt)
        patch.setattr("erratic.execution.dispatch._num_threads", lambda *_: 1)
        fit_paper(panel(), checkpoint=tmp_path, **QUICK)
    resumed = fit_paper(panel(), checkpoint=tmp_path, **QUICK)
    assert fitted == ["s0"]
    whole = fit_paper(panel(), **QUICK)
    assert_same_draws(resumed, whole)
    assert resumed.summary().equals(whole.summary())
    np.testing.assert_array_equal(resumed.idata.spectra["beta"], whole.idata.spectra["beta"])


def test_only_new_or_changed_series_are_fitted(tmp_path, fitted):
    fit_paper(panel(3), checkpoint=tmp_path, **QUICK)
    fitted.clear()
    data = panel(4)
    data.loc[5, "s1"] += 1e-6
    fit_paper(data, checkpoint=tmp_path, **QUICK)
    assert sorted(fitted) == ["s1", "s3"]


@pytest.mark.parametrize("change", [{"seed": 1}, {"num_samples": 61}, {"model": erratic.Model(tau2_max=9e3)}])
def test_changed_settings_are_refitted(tmp_path, fitted, change):
    fit_paper(panel(1), checkpoint=tmp_path, **QUICK)
    fit_paper(panel(1), checkpoint=tmp_path, **QUICK | change)
    assert fitted == ["s0", "s0"]


@pytest.mark.parametrize("keep", [0, 0.5])
def test_a_damaged_file_is_refitted(tmp_path, fitted, keep):
    first = fit_paper(panel(1), checkpoint=tmp_path, **QUICK)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[: int(keep * file.stat().st_size)])
    assert_same_draws(first, fit_paper(panel(1), checkpoint=tmp_path, **QUICK))
    assert fitted == ["s0", "s0"]


def test_no_damaged_byte_of_the_zip_directory_or_elsewhere_goes_unseen(tmp_path):
    job = Job("a", panel(1)["s0"].to_numpy(), erratic.Model(), Settings(num_warmup=2, num_samples=4))
    kept = checkpoint.Checkpoint(tmp_path)
    kept.save(job, *batch.sample_batch([job]))
    (file,) = tmp_path.iterdir()
    sound = file.read_bytes()
    assert kept.load(job).num_iterations == 4
    for place in [*range(0, len(sound), 97), *range(sound.rindex(b"PK\1\2"), len(sound))]:
        file.write_bytes(sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :])
        assert kept.load(job) is None


def test_the_files_of_other_code_are_ignored(tmp_path, fitted, monkeypatch):
    np.savez(tmp_path / f"{'0' * 32}.npz", n_segments=np.ones((4, 60)), num_lags=32)
    fit_paper(panel(1), checkpoint=tmp_path, **QUICK)
    monkeypatch.setattr(checkpoint, "DRAW_FINGERPRINT", "other code")
    fit_paper(panel(1), checkpoint=tmp_path, **QUICK)
    assert fitted == ["s0", "s0"]


def test_an_unusable_folder_is_refused_before_sampling(tmp_path, fitted):
    (tmp_path / "file").touch()
    with pytest.raises(erratic.InputError, match="Cannot write"):
        fit_paper(panel(1), checkpoint=tmp_path / "file", **QUICK)
    assert fitted == []
