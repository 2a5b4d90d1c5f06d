"""What comes of a series, its draws or its own failure, and waiting for it."""

import traceback
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, Self

from erratic.draws import SeriesDraws
from erratic.sampling.settings import Job

POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Failure:
    """An error as text, which any executor can send and which keeps no arrays alive."""

    reason: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> Self:
        first_line = str(error).strip().partition("\n")[0].rstrip(".")
        reason = f"{type(error).__name__}: {first_line}" if first_line else type(error).__name__
        return cls(reason, "".join(traceback.format_exception(error)))


Outcome = SeriesDraws | Failure
Keep = Callable[[Job, Outcome], None]


def poll(futures: Collection[Future[Any]]) -> list[Future[Any]]:
    """Those that have ended, after a short wait at most: on Windows, a wait with no limit ignores Ctrl-C."""
    wait(futures, POLL_SECONDS, FIRST_COMPLETED)
    return [future for future in futures if future.done()]
