"""The trace as a netCDF-4 file."""

import io
import json
import os
import sys
from numbers import Integral
from pathlib import Path
from typing import BinaryIO

import h5py
import pandas as pd
import xarray as xr

from erratic.basics.atomic import atomic_path
from erratic.errors import InputError
from erratic.posterior import designs
from erratic.posterior.checksum import HDF5_SIGNATURE, append_checksum, fails_checksum
from erratic.posterior.labels import storable_text
from erratic.posterior.trace import FORMAT_VERSION, model_of, schema

_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}


def write_trace(tree: xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write atomically, with light compression and a checksum."""
    encoding = {
        node.path: {name: _COMPRESSION for name, array in node.data_vars.items() if array.dtype.kind in "iuf"}
        for node in tree.children.values()
    }
    with atomic_path(path) as temporary:
        # HDF5 crashes the process when a disk fills under it, so it writes to memory and Python to disk.
        content = io.BytesIO()
        tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
        append_checksum(content)
        temporary.write_bytes(content.getbuffer())


def read_trace(path: str | os.PathLike[str]) -> xr.DataTree:
    """Read a whole trace into memory and close the file."""
    try:
        # One handle serves the checksum and HDF5, so a save meanwhile cannot swap the file between them.
        with Path(path).expanduser().open("rb") as stream:
            _lock(stream, path)
            if fails_checksum(stream):
                raise damaged(path, "it does not match its checksum")
            stream.seek(0)
            if not HDF5_SIGNATURE.startswith(stream.read(len(HDF5_SIGNATURE))):
                raise _foreign(path)
            return _parse(stream, path)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror or error}. Check the path.") from error


def _lock(stream: BinaryIO, path: str | os.PathLike[str]) -> None:
    """Take the lock that HDF5's own readers take: a file that is open for writing may be half changed."""
    try:
        if sys.platform == "win32":
            stream.read(1)  # There a writer's lock stops the read itself.
        elif os.environ.get("HDF5_USE_FILE_LOCKING") not in ("FALSE", "0"):
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError) as error:
        raise InputError(
            f"{path} is locked: another process, or this one, has it open for writing. "
            "Close it there, or wait for that process to end, and load it again."
        ) from error
    except OSError:
        pass  # Some network file systems have no locks.


def _parse(stream: BinaryIO, path: str | os.PathLike[str]) -> xr.DataTree:
    try:
        with h5py.File(stream) as stored:
            _check_version(stored.attrs.get("erratic_format"), path)
        stream.seek(0)
        tree = xr.load_datatree(stream, engine="h5netcdf")
        _check_layout(tree)
        _number_draws_from_zero(tree)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage as almost any kind of error.
        raise damaged(path, error) from error
    return tree


def _check_layout(tree: xr.DataTree) -> None:
    """A `Fit` takes series and draws by position, which an edit or damage with no checksum can upset."""
    names = storable_text(json.loads(tree.attrs["series"])["names"]).tolist()
    model = model_of(tree)
    chosen = (model.for_series(choice["model"]) for choice in json.loads(tree.attrs.get("choices", "[]")))
    is_mixed = any(each.shared != model.shared for each in chosen)
    groups = schema(model, is_mixed) | ({"design": designs.DIMS} if "seasons" in tree.attrs else {})
    if not model.parameters and "spectra" not in tree.children:  # ArviZ drops an empty group.
        tree["spectra"] = xr.Dataset(
            coords={name: tree["posterior"].indexes[name] for name in ("series", "draw")}
        )
    for group, variables in groups.items():
        for name, dims in variables.items():
            if tree[group][name].dims != dims:
                raise ValueError(f"{group}/{name} does not have the dimensions {dims}")
        if tree[group].indexes["series"].tolist() != names:
            raise ValueError(f"the series of {group} are not those that were fitted, in their order")
    draws, kept = tree["posterior"].indexes["draw"], tree["spectra"].indexes["draw"]
    same_draws = draws.equals(tree["changepoints"].indexes["draw"]) and kept.isin(draws).all()
    if not (same_draws and draws.is_unique and kept.is_unique):
        raise ValueError("its groups do not agree on the numbers of the draws")


def _number_draws_from_zero(tree: xr.DataTree) -> None:
    """As they are already, unless the user has dropped some."""
    draws = tree["posterior"].indexes["draw"]
    for group in ("posterior", "sample_stats", "changepoints", "spectra"):
        tree[group].coords["draw"] = pd.Index(draws.get_indexer(tree[group].indexes["draw"]))


def damaged(path: str | os.PathLike[str], cause: Exception | str) -> InputError:
    """The error for a saved fit that cannot be read whole."""
    return InputError(f"{path} is cut off or damaged ({cause}). Copy it again, or run the fit again.")


def _foreign(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path} is not a fit saved by erratic. Give a file written by Fit.save, such as fit.nc."
    )


def _check_version(found: object, path: str | os.PathLike[str]) -> None:
    # netCDF stores a number as an array of one.
    number = found.item() if getattr(found, "size", None) == 1 and hasattr(found, "item") else found
    if not isinstance(number, Integral) or int(number) < 1:
        raise _foreign(path)
    if int(number) > FORMAT_VERSION:
        raise InputError(
            f"{path} was saved by a newer erratic, in format version {number}; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade erratic."
        )
