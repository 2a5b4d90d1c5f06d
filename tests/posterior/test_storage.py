import datetime
import pickle
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import erratic
from erratic.errors import InputError, Notice
from erratic.models import Model, RobustModel
from erratic.posterior.trace import FORMAT_VERSION, schema
from erratic.result.storage import load
from tests.posterior.fakes import fake_fit, fake_returns, fit_from_cuts
from tests.samples import stepped

pytestmark = pytest.mark.arviz

PINNED = Path(__file__).with_name("format_1.nc")
DAYS = pd.bdate_range("2020-01-01", periods=200, name="día")
INDEXES = {
    "business days": DAYS,
    "nanoseconds": DAYS.as_unit("ns") + pd.to_timedelta(np.arange(200), "ns"),
    "before 1677": pd.date_range("1500-01-01", periods=200, unit="s"),
    "holidays": pd.bdate_range("2020-01-01", periods=200, freq="C", holidays=["2020-05-01"]),
    "zone": pd.date_range("2020-10-24", periods=200, freq="h", tz="Europe/Berlin"),
    "dateutil zone": DAYS.tz_localize("dateutil/Asia/Tokyo"),
    "offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3.5))),
    "utc": DAYS.tz_localize("UTC"),
    "periods": pd.period_range("1950Q1", periods=200, freq="Q"),
    "durations": pd.to_timedelta(np.arange(200), "ms"),
    "range": pd.RangeIndex(5, 205),
    "floats": pd.Index(np.arange(200) / 7, name=3),
    "text": pd.Index([f"é{n}" for n in range(200)]),
}


def assert_same(left, right):
    for name in ("names", "model", "settings", "notices", "notes", "skipped", "span"):
        assert getattr(left, name) == getattr(right, name)
    pd.testing.assert_frame_equal(left.data, right.data, check_exact=True)
    for method in ("summary", "changepoints", "count_probability", "changepoint_probability"):
        pd.testing.assert_frame_equal(getattr(left, method)(), getattr(right, method)(), check_exact=True)
    xr.testing.assert_identical(left.spectrum(left.names[0]), right.spectrum(left.names[0]))


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "fit.nc"
    path.write_bytes(PINNED.read_bytes())
    return path


@pytest.mark.parametrize("kind", INDEXES)
def test_the_index_survives(tmp_path, kind):
    index = INDEXES[kind]
    fit = fake_fit({"a": [100]}, data=fake_returns({"a": []}, length=200).set_axis(index), num_draws=10)
    fit.save(tmp_path / "fit.nc")
    loaded = load(tmp_path / "fit.nc")
    assert_same(loaded, fit)
    restored = loaded.changepoint_probability().index
    assert restored.astype(str).tolist() == index.astype(str).tolist()
    assert restored.name == index.name
    assert restored.dtype == index.dtype or kind == "dateutil zone"


@pytest.mark.parametrize("names", [[7203, 6758], ["日経", "a/b", "", "nan", "x\0"], [1, "2", 2.5]])
def test_a_fit_survives_being_saved_twice(tmp_path, names):
    data = {name: np.random.default_rng(0).normal(size=200) for name in names} | {404: np.ones(200)}
    cuts = {name: [[[90], [-1]]] for name in names}
    notices = [Notice("tied_count", "ü" * 70_000, str(names[0]))]
    fit = fit_from_cuts(data, cuts, model=Model(min_length=30), notices=notices, seed=2**63, on_error="skip")
    path = tmp_path / "fit.nc"
    fit.save(str(path))
    load(path).save(path)
    loaded = load(path)
    assert_same(loaded, fit)
    xr.testing.assert_identical(loaded._tree, fit._tree)
    assert (loaded.names, list(loaded.skipped)) == (names, [404])


def test_the_pinned_file_reads_as_when_it_was_written():
    fit = load(PINNED)
    assert (fit.names, list(fit.skipped), fit.model) == (["Zürich", 7203], ["flat"], Model(min_length=20))
    assert (fit.settings["seed"], fit.span) == (5, 139)
    assert [notice.kind for notice in fit.notices] == ["skipped"]
    assert fit.summary()[["n_obs", "n_segments", "probability"]].to_numpy().tolist() == [
        [100, 2, 0.75],
        [99, 1, 1],
    ]
    assert fit.changepoints()["median"].tolist() == [pd.Timestamp("2015-03-12", tz="Europe/Zurich")]
    assert fit.volatility("Zürich")["median"].iloc[[0, -1]].tolist() == pytest.approx([0.01, 0.03], rel=0.3)


def test_new_files_have_the_layout_of_the_pinned_one(tmp_path):
    def layout(path):
        tree = xr.load_datatree(path, engine="h5netcdf")
        arrays = {
            (node.path, name, a.dims, a.dtype.kind)
            for node in tree.subtree
            for name, a in node.variables.items()
        }
        return arrays, set(tree.attrs) - {"model_name", "choices"}

    fake_fit().save(tmp_path / "fit.nc")
    assert layout(tmp_path / "fit.nc") == layout(PINNED)
    assert load(tmp_path / "fit.nc")._tree.attrs["erratic_format"] == FORMAT_VERSION


def test_arviz_opens_a_saved_file(saved):
    assert (
        az.from_netcdf(str(saved)).posterior["n_segments"].sel(series="7203").values.tolist() == [[1, 1]] * 2
    )


@pytest.mark.parametrize("share", [0, 0.0001, 0.1, 0.5, 0.999])
def test_a_cut_off_file_is_refused(saved, share):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=r"fit\.nc is cut off"):
        load(saved)


def test_damaged_numbers_are_refused(saved):
    with h5py.File(saved) as file:
        chunk = file["observed_data/value"].id.get_chunk_info(0)
    content = bytearray(saved.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    saved.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load(saved)


@pytest.mark.parametrize("remove", [lambda file: file.pop("spectra"), lambda file: file.attrs.pop("model")])
def test_an_incomplete_file_is_refused(saved, remove):
    with h5py.File(saved, "r+") as file:
        remove(file)
    with pytest.raises(InputError, match="damaged"):
        load(saved)


def test_a_newer_file_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["erratic_format"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match=f"newer erratic, in format version {FORMAT_VERSION + 1}"):
        load(saved)


def test_foreign_files_are_refused(tmp_path):
    (tmp_path / "pickled.nc").write_bytes(pickle.dumps(fake_fit()))
    xr.Dataset({"x": ("t", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name in ("pickled.nc", "other.nc"):
        with pytest.raises(InputError, match="not a fit saved by erratic"):
            load(tmp_path / name)
    for path in (tmp_path, tmp_path / "absent.nc"):
        with pytest.raises(InputError, match="Cannot open"):
            load(path)


def test_an_interrupted_save_leaves_the_earlier_file(saved, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(h5py.Dataset, "__setitem__", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fake_fit().save(saved)
    assert saved.read_bytes() == PINNED.read_bytes()
    assert list(saved.parent.iterdir()) == [saved]


def test_a_full_disk_is_an_ordinary_error(saved):
    resource = pytest.importorskip("resource")
    fit, limits = fake_fit(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            fit.save(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert saved.read_bytes() == PINNED.read_bytes()
    assert list(saved.parent.iterdir()) == [saved]


def test_the_pinned_robust_file_reads_as_when_it_was_written(tmp_path):
    fit = load(PINNED.with_name("format_2.nc"))
    assert (fit.names, fit.model) == (
        ["step"],
        RobustModel(garch=True, max_segments=3, min_length=10, seasons=()),
    )
    assert fit.seasons("step").shape == (60, 0)
    assert fit.changepoints()["median"].tolist() == [30]
    assert fit.level("step")["median"].iloc[[10, 50]].tolist() == pytest.approx([100, 110], abs=1)
    assert fit.volatility("step")["median"].iloc[[10, 50]].tolist() == pytest.approx([1, 1], rel=0.6)
    assert set(fit.idata.posterior.data_vars) == {"n_segments", "location", "nu", "garch_a", "garch_b"}
    fit.save(tmp_path / "again.nc")
    assert_same(load(tmp_path / "again.nc"), fit)


def test_the_pinned_seasonal_file_reads_as_when_it_was_written():
    fit = load(PINNED.with_name("format_3.nc"))
    assert fit.changepoints()["median"].tolist() == [pd.Timestamp("2021-02-15")]
    assert fit.level("shop")["median"].iloc[[10, 70]].tolist() == pytest.approx([100, 150], abs=2)
    assert fit.seasons("shop")["7D"].iloc[[4, 6]].tolist() == pytest.approx([20, -100], abs=3)


def test_the_pinned_files_of_the_forward_pass_and_before_it_have_an_evidence_and_none():
    new, old = (load(PINNED.with_name(f"format_{number}.nc")) for number in (4, 3))
    assert new.model == RobustModel(expected_changes=2)
    assert new.changepoints()["median"].tolist() == [30]
    assert new.level("step")["median"].iloc[[10, 50]].tolist() == pytest.approx([100, 110], abs=1)
    assert new.summary()["log_bayes_factor"].item() > 10
    assert old.summary()[["log_evidence", "log_bayes_factor"]].isna().all(axis=None)


def test_new_default_files_have_the_layout_of_the_pinned_one():
    pinned = load(PINNED.with_name("format_4_auto.nc"))
    assert pinned._tree.attrs["erratic_format"] == FORMAT_VERSION
    for group, variables in schema(pinned.model, is_mixed=True).items():
        stored = {name: a.dims for name, a in pinned._tree[group].data_vars.items() if name != "lasting_cuts"}
        assert stored == variables | dict.fromkeys(
            pinned.model.diagnostics * (group == "diagnostics"), ("series",)
        )


def test_the_pinned_default_file_reads_as_when_it_was_written():
    fit = load(PINNED.with_name("format_4_auto.nc"))
    assert fit.summary()["model"].tolist() == ["robust on logs", "robust on angles", "rank"]
    assert fit.level("growth")["median"].iloc[[0, -1]].tolist() == pytest.approx([1, np.exp(5.9)], rel=0.05)
    assert fit.segments()["level"].iloc[1:3].tolist() == pytest.approx([350, 20], abs=2)


@pytest.mark.arviz
def test_a_rank_fit_that_arviz_saved_again_opens(tmp_path):
    fit = erratic.fit(stepped(0), model=erratic.RankModel())
    fit.idata.to_netcdf(tmp_path / "again.nc")
    again = load(tmp_path / "again.nc")
    np.testing.assert_array_equal(again.cut_draws(0), fit.cut_draws(0))
    # The dropped group only said which draws describe the segments, so now all of them do.
    pd.testing.assert_frame_equal(again.events().iloc[:, :5], fit.events().iloc[:, :5])
    assert again.segments()["sd"].to_numpy() == pytest.approx(fit.segments()["sd"].to_numpy(), rel=0.05)
