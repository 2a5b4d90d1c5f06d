"""Writing files so that an interrupted or failed write leaves what was there before."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from erratic.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` once the block ends without an error.

    Enter several in one `contextlib.ExitStack` to replace no file until all have been written.
    """
    # Resolving writes through a symbolic link, as a plain write would.
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write to {path}: it is a folder or a device. Give the name of a file.")
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def writable_directory(path: str | os.PathLike[str]) -> Path:
    """Create a folder if need be and prove that it takes files, so that a long run cannot fail at its end."""
    directory = Path(path).expanduser()
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=directory) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise _unwritable(path, error) from error
    return directory


def _unwritable(path: str | os.PathLike[str], error: OSError) -> InputError:
    return InputError(f"Cannot write to {path}: {error.strerror}. Choose an existing, writable folder.")
