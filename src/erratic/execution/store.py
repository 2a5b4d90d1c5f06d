"""The cache of compiled programs: a private folder of bounded size, whose entries carry a checksum.

An entry is machine code that this process will run. Whatever is in doubt counts as absent, and no fault
here reaches the user: the program is compiled instead.
"""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

import jax
import platformdirs

from erratic.basics.atomic import atomic_path
from erratic.errors import InputError
from erratic.execution.fingerprint import sealed, unsealed

MAX_BYTES = 512 * 2**20
SUFFIX = ".program"
OFF = ("0", "false", "no", "off")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def open(cls) -> Self | None:
        """The cache that the environment asks for, or None if there is to be none or it is not private."""
        settings = jax.config.values
        turned_off = os.environ.get("ERRATIC_CACHE", "").strip().lower() in OFF
        left_to_jax = settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]
        if turned_off or left_to_jax:
            return None
        try:
            chosen = os.environ.get("ERRATIC_CACHE_DIR")
            folder = Path(chosen or platformdirs.user_cache_path("erratic", appauthor=False) / "programs")
            folder = folder.expanduser().resolve()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return cls(folder) if _is_private(folder, folder.stat()) else None
        except (OSError, RuntimeError):  # the second, for a user with no home
            return None

    def read(self, key: str) -> bytes | None:
        path = self._path(key)
        try:
            with path.open("rb") as file:
                # Asking the open file leaves no moment at which another could take its place.
                if not _is_private(path, os.fstat(file.fileno())):
                    return None
                content = unsealed(key, file.read())
        except OSError:
            return None
        with suppress(OSError):
            os.utime(path)
        return content

    def write(self, key: str, content: bytes) -> None:
        with suppress(OSError, InputError):
            # A bad entry must not hand on its permissions, nor a link its target.
            self._path(key).unlink(missing_ok=True)
            with atomic_path(self._path(key)) as temporary:
                temporary.chmod(0o600)
                temporary.write_bytes(sealed(key, content))
        self._trim()

    def _trim(self) -> None:
        """Remove the entries that have gone longest without use, and with them what killed writers left."""
        entries = []
        for path in self.folder.glob(f"*{SUFFIX}"):
            with suppress(OSError):
                entries.append((path.stat(), path))
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += status.st_size
            if total > MAX_BYTES:
                with suppress(OSError):
                    path.unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}{SUFFIX}"


def _is_private(path: Path, status: os.stat_result) -> bool:
    """Whether this user alone can change it."""
    if sys.platform == "win32":
        # Modes mean nothing here, but a profile is closed to other users.
        return path.is_relative_to(Path.home().resolve())
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
