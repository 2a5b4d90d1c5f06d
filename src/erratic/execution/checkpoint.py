"""Keeping finished series on disk, under a fingerprint of all that their draws depend on."""

import hashlib
import os
import zipfile
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from erratic.atomic import atomic_path, writable_directory
from erratic.draws import SeriesDraws
from erratic.sampling.settings import Job

NESTED = ("acceptance", "diagnostics")


class Checkpoint:
    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = writable_directory(directory)

    def load(self, job: Job) -> SeriesDraws | None:
        """The saved draws, or None if there are none or the file is damaged."""
        try:
            with self._path(job).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                fields: dict[str, Any] = {
                    name: array if array.ndim else array.item() for name, array in saved.items()
                }
            nested: dict[str, Any] = {
                group: {
                    key.split(".")[1]: fields.pop(key) for key in list(fields) if key.startswith(f"{group}.")
                }
                for group in NESTED
            }
            return SeriesDraws(**fields, **nested)
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def save(self, job: Job, draws: SeriesDraws) -> None:
        fields = dict(vars(draws))
        for group in NESTED:
            fields |= {f"{group}.{name}": value for name, value in fields.pop(group).items()}
        with atomic_path(self._path(job)) as temporary:
            np.savez(temporary, **fields)

    def _path(self, job: Job) -> Path:
        described = ascii((job.name, job.model, job.settings, _sampler_fingerprint()))
        return (
            self.directory
            / f"{hashlib.sha256(described.encode() + job.series.tobytes()).hexdigest()[:32]}.npz"
        )


@cache
def _sampler_fingerprint() -> str:
    """Changes with the sampler's code, so that a resumed run never mixes the draws of two samplers."""
    package = Path(__file__).parents[1]
    files = sorted(
        file
        for part in ("models", "kernels", "survey", "sampling")
        for file in (package / part).rglob("*.py")
    )
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
