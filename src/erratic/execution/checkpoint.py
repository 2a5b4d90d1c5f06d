"""Keeping finished series on disk, under a fingerprint of all that their draws depend on."""

import hashlib
import os
import zipfile
import zlib
from functools import cache
from pathlib import Path

import numpy as np

from erratic.atomic import atomic_path, writable_directory
from erratic.draws import SeriesDraws
from erratic.sampling.run import Job

ACCEPTANCE = "acceptance."


class Checkpoint:
    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = writable_directory(directory)

    def load(self, job: Job) -> SeriesDraws | None:
        """The saved draws, or None if there are none or the file is damaged."""
        try:
            with self._path(job).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                fields = {name: array if array.ndim else array.item() for name, array in saved.items()}
            moves = [name for name in fields if name.startswith(ACCEPTANCE)]
            acceptance = {name.removeprefix(ACCEPTANCE): fields.pop(name) for name in moves}
            return SeriesDraws(acceptance=acceptance, **fields)
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def save(self, job: Job, draws: SeriesDraws) -> None:
        fields = dict(vars(draws))
        fields |= {ACCEPTANCE + name: share for name, share in fields.pop("acceptance").items()}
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
