"""A saved fit opens as it was written or not at all, and stays a file that other programs can use."""

import hashlib
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from erratic.errors import InputError
from erratic.posterior.checksum import append_checksum, fails_checksum
from erratic.result.storage import load
from tests.posterior.fakes import fake_fit

pytestmark = pytest.mark.arviz

CHECKSUM_BYTES = 80
HOLD_OPEN = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"


@pytest.fixture(scope="module")
def fit():
    return fake_fit({"b": [100], "a": [60]}, length=200, num_draws=20)


@pytest.fixture(scope="module")
def content(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    fit.save(path)
    return path.read_bytes()


@pytest.fixture
def saved(content, tmp_path):
    path = tmp_path / "fit.nc"
    path.write_bytes(content)
    return path


def damages(content):
    """Faults of disks and of transfers, all over the file and at every byte that the check itself reads."""
    size = len(content)
    for start in [*range(0, size, 512), size - 512, size - CHECKSUM_BYTES]:
        yield content[:start] + bytes(len(content[start : start + 512])) + content[start + 512 :]
    # Byte 20 only marks the file as open for writing.
    for place in [*range(20), *range(21, 64), *range(64, size, 997), *range(size - CHECKSUM_BYTES - 1, size)]:
        yield content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]
    yield from (content[:-lost] for lost in range(1, CHECKSUM_BYTES))
    yield content[:5000] + content[5001:]
    yield content[:5000] + b"\r" + content[5000:]
    yield content[:512] + bytes(512) + content[1024:] + bytes(4096)


def test_damage_anywhere_is_found_before_hdf5_sees_it(content, saved, monkeypatch):
    monkeypatch.delattr(h5py, "File")
    for damaged in damages(content):
        if damaged != content:
            saved.write_bytes(damaged)
            with pytest.raises(InputError, match=r"fit\.nc is cut off or damaged .*checksum"):
                load(saved)


def test_the_checksum_is_as_the_docs_describe_it(content):
    digest = hashlib.sha256(content[:-CHECKSUM_BYTES]).hexdigest()
    assert content[-CHECKSUM_BYTES:].decode() == f"erratic sha256: {digest}"


@pytest.mark.parametrize("oldest", ["earliest", "v108"])
def test_a_long_file_is_covered_under_either_default_of_hdf5(tmp_path, oldest):
    path = tmp_path / "long.h5"
    with h5py.File(path, "w", libver=(oldest, "latest")) as file:
        file["x"] = np.arange(300_000.0)
    with path.open("r+b") as stream:
        append_checksum(stream)
    whole = path.read_bytes()
    with h5py.File(path, "r+", locking=False):
        assert not fails_checksum(io.BytesIO(path.read_bytes()))
    assert not fails_checksum(io.BytesIO(path.read_bytes()))
    assert fails_checksum(io.BytesIO(whole[:-1]))
    for place in (2**20 - 1, 2**20, len(whole) - CHECKSUM_BYTES - 1):
        assert fails_checksum(io.BytesIO(whole[:place] + b"!" + whole[place + 1 :]))


def test_padding_after_a_whole_file_does_no_harm(fit, content, saved):
    for whole in (content, Path(__file__).with_name("format_1.nc").read_bytes()):
        saved.write_bytes(whole + bytes(4096))
        assert len(load(saved).names) == 2


def test_other_programs_read_it_and_leave_it_whole(fit, content, saved):
    xr.testing.assert_identical(xr.load_datatree(saved), fit._tree)
    held_open = az.from_netcdf(str(saved))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(load(saved)))._tree, fit._tree)
    assert held_open.posterior["n_segments"].shape == (4, 20, 2)
    assert saved.read_bytes() == content


def copy_with_xarray(path, edit=lambda tree: tree):
    edit(xr.load_datatree(path, engine="h5netcdf")).to_netcdf(path, engine="h5netcdf")


def append_with_xarray(path):
    xr.Dataset({"own": ("x", np.arange(9.0))}).to_netcdf(path, mode="a", group="mine", engine="h5netcdf")


def overwrite_with_h5py(path):
    with h5py.File(path, "r+") as file:
        file["posterior/chain"][0] = -1


@pytest.mark.parametrize("edit", [copy_with_xarray, append_with_xarray, overwrite_with_h5py])
def test_an_edited_file_opens_and_the_next_save_protects_it_again(fit, saved, edit):
    edit(saved)
    edited = load(saved)
    pd.testing.assert_frame_equal(edited.volatility("a"), fit.volatility("a"))
    edited.save(saved)
    assert saved.read_bytes()[-CHECKSUM_BYTES:].startswith(b"erratic sha256: ")


def test_a_fit_whose_checksum_alone_is_damaged_can_be_recovered(fit, content, saved):
    saved.write_bytes(content[:-40] + bytes(40))
    copy_with_xarray(saved)
    xr.testing.assert_identical(load(saved)._tree, fit._tree)


def test_draws_dropped_with_xarray_keep_their_own_spectra(fit, saved):
    copy_with_xarray(saved, lambda tree: tree.sel(draw=slice(3, None)))
    tree = load(saved)._tree
    cuts = tree["changepoints/cuts"].values[:, tree["spectra/draw"].values]
    np.testing.assert_array_equal(cuts, fit._tree["changepoints/cuts"].values[:, [5, 10, 15]])


def test_series_reordered_with_xarray_do_not_take_each_others_names(saved):
    copy_with_xarray(saved, lambda tree: tree.sel(series=["a", "b"]))
    with pytest.raises(InputError, match="not those that were fitted"):
        load(saved)


def test_zeroed_draw_numbers_are_found_even_with_no_checksum(saved):
    with h5py.File(saved, "r+") as file:
        file["spectra/draw"][:] = 0
    with pytest.raises(InputError, match="numbers of the draws"):
        load(saved)


def test_a_file_open_for_writing_is_called_locked_and_opens_afterwards(fit, saved, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD_OPEN, saved], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match=r"fit\.nc is locked.*Close it") as caught:
            load(saved)
        assert "damaged" not in str(caught.value).removeprefix(str(saved))
        if os.name == "posix":
            monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
            assert load(saved).names == fit.names
            monkeypatch.delenv("HDF5_USE_FILE_LOCKING")
        writer.kill()  # So that HDF5 leaves its mark of an open file.
    assert load(saved).names == fit.names


def test_a_file_system_with_no_locks_is_no_obstacle(fit, saved, monkeypatch):
    def refuse(*_):
        raise OSError("No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert load(saved).names == fit.names
