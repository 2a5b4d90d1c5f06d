"""Replacing several files of a folder together, one command at a time."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from erratic.cli.console import Console


@contextmanager
def locked(folder: Path, console: Console) -> Iterator[None]:
    """Only one command at a time may write there. The lock ends with its process, however that ends."""
    lock = FileLock(folder / ".lock")
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        console.say(f"Waiting for another command to finish with {folder}.")
        held = lock.acquire()
    with held:
        yield


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Give an empty folder whose files move into `folder` on success: all of them, or none."""
    stage = _new_folder(folder, ".staging-")
    try:
        yield stage
        for path in stage.iterdir():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        with _signals_deferred():
            _swap_in(stage, folder)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _new_folder(parent: Path, prefix: str) -> Path:
    """Not `mkdtemp`: on Windows, files made in its private folder stay private when they move out."""
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


def _swap_in(stage: Path, folder: Path) -> None:
    """All old files leave before any new one arrives, so not even a kill can mix two runs."""
    names = sorted(path.name for path in stage.iterdir())
    previous = _new_folder(folder, ".previous-")
    moves = [(folder / name, previous / name) for name in names if (folder / name).is_file()]
    moves += [(stage / name, folder / name) for name in names]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        previous.rmdir()
        raise
    shutil.rmtree(previous, ignore_errors=True)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # Python handles signals in the main thread alone.
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
