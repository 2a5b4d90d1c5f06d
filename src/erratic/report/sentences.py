"""A sentence of the answer, for the page and for the console."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from erratic.basics.names import list_names

MAX_NAMES = 10


class Sentence(NamedTuple):
    """Words, and the series that they introduce."""

    text: str
    names: Sequence[Hashable] = ()
    after: str = ""
    """What follows the series."""
    role: str = ""
    """How the page sets it: "lead", "note", or the class that has a group's colour."""

    def __str__(self) -> str:
        names = f": {list_names(self.names, MAX_NAMES)}" if self.names else ""
        return f"{self.text}{names}{self.after}."


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
