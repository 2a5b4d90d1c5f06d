"""The trace as a netCDF-4 file."""

import io
import os
from numbers import Integral
from pathlib import Path

import h5py
import xarray as xr

from erratic.atomic import atomic_path
from erratic.errors import InputError
from erratic.posterior.trace import FORMAT_VERSION, model_of, schema

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}


def write_trace(tree: xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write atomically, with light compression, whose checksums also reveal damaged arrays."""
    encoding = {
        node.path: {name: _COMPRESSION for name, array in node.data_vars.items() if array.dtype.kind in "iuf"}
        for node in tree.children.values()
    }
    with atomic_path(path) as temporary:
        # HDF5 crashes the process when a disk fills under it, so it writes to memory and Python to disk.
        content = io.BytesIO()
        tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
        temporary.write_bytes(content.getbuffer())


def read_trace(path: str | os.PathLike[str]) -> xr.DataTree:
    """Read a whole trace into memory and close the file."""
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            signature = stream.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
    if not _HDF5_SIGNATURE.startswith(signature):
        raise _foreign(path)
    try:
        with h5py.File(file) as stored:
            _check_version(stored.attrs.get("erratic_format"), path)
        tree = xr.load_datatree(file, engine="h5netcdf")
        for group, variables in schema(model_of(tree)).items():
            for name, dims in variables.items():
                if tree[group][name].dims != dims:
                    raise ValueError(f"{group}/{name} does not have the dimensions {dims}")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage as almost any kind of error.
        raise damaged(path, error) from error
    return tree


def damaged(path: str | os.PathLike[str], cause: Exception) -> InputError:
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
