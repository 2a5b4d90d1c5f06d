"""Keeping finished series on disk, under a fingerprint of all that their draws depend on."""

import hashlib
import io
import os
from pathlib import Path
from typing import Any

import numpy as np

from erratic.basics.atomic import atomic_path, writable_directory
from erratic.execution.fingerprint import DRAW_FINGERPRINT, sealed, unsealed
from erratic.runs.draws import SeriesDraws
from erratic.runs.evidences import Evidences
from erratic.runs.settings import Job

NESTED = ("acceptance", "diagnostics", "complaints", "evidences")


class Checkpoint:
    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = writable_directory(directory)

    def load(self, job: Job) -> SeriesDraws | None:
        """The saved draws, or None if there are none or the file is damaged."""
        path = self._path(job)
        try:
            content = unsealed(path.name, path.read_bytes())
        except OSError:
            return None
        if content is None:
            return None
        with np.load(io.BytesIO(content), allow_pickle=False) as saved:
            fields: dict[str, Any] = {
                name: array if array.ndim else array.item() for name, array in saved.items()
            }
        nested: dict[str, Any] = {
            group: {
                key.partition(".")[2]: fields.pop(key) for key in list(fields) if key.startswith(f"{group}.")
            }
            for group in NESTED
        }
        nested["evidences"] = Evidences(**nested["evidences"]) if nested["evidences"] else None
        return SeriesDraws(**fields, **nested)

    def save(self, job: Job, draws: SeriesDraws) -> None:
        fields: dict[str, Any] = vars(draws) | {
            "evidences": draws.evidences._asdict() if draws.evidences else {}
        }
        for group in NESTED:
            fields |= {f"{group}.{name}": value for name, value in fields.pop(group).items()}
        path, content = self._path(job), io.BytesIO()
        np.savez(content, **fields)
        # A zip file's own checksums leave out its directory, where damage can hide a member.
        with atomic_path(path) as temporary:
            temporary.write_bytes(sealed(path.name, content.getvalue()))

    def _path(self, job: Job) -> Path:
        described = ascii((job.name, job.model, job.settings, job.wants_evidences, DRAW_FINGERPRINT))
        digest = hashlib.sha256(described.encode())
        for part in job.series, *job.design:
            digest.update(b"none" if part is None else np.asarray(part, float).tobytes())
        return self.directory / f"{digest.hexdigest()[:32]}.npz"
