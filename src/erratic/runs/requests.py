"""A run is a generator that asks for compiled work, so that one caller can serve many runs at once."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple, Protocol, TypeVar


class Compiled(Protocol):
    def __call__(self, *arguments: Any) -> Any: ...

    def prepare(self, *blanks: Any) -> None:
        """Announce a call with arguments of these shapes."""


Compiler = Callable[[Callable[..., Any]], Compiled]
"""Like `jax.jit`."""


class Request(NamedTuple):
    """For `function(work, num_steps)`. Those that differ only in the values of `work` can be vmapped."""

    function: Callable[[Any, Any], Any]
    work: Any
    num_steps: int


Result = TypeVar("Result")
Run = Generator[Request, Any, Result]
