"""What the command prints."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from erratic.cli.arguments import flag_hint
from erratic.errors import ErraticWarning

# Series names come from files, and must not drive the terminal.
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Console:
    """Results go to standard output, unless `quiet`; warnings and errors go to standard error."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._warned: set[str] = set()

    def say(self, text: str, *, always: bool = False) -> None:
        """Print a result. A quiet run can do without most."""
        if always or not self._quiet:
            _print(text, sys.stdout)

    def alert(self, text: str) -> None:
        """Print something that the user must see."""
        _print(text, sys.stderr)

    def warn(self, message: str) -> None:
        """Print a warning, unless it is, or is a digest that starts with, one printed before."""
        lines = message.split("\n")
        if lines[0] not in self._warned:
            self._warned.update(lines)
            self.alert("\n".join(f"warning: {line}" for line in lines) + flag_hint(message))

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        """Print Python's warnings as plain lines, with no file name or source."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", ErraticWarning)
            warnings.showwarning = lambda message, *_, **__: self.warn(str(message))
            yield


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    text = CONTROL_CHARACTERS.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)
    print(text, file=stream, flush=True)
