"""What comes of a series, its draws or its own failure, and waiting for it."""

import traceback
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, Self

import jax

from erratic.execution import programs
from erratic.forecasters.watching import Watch, Watched
from erratic.models.adjustment import Adjusted
from erratic.runs.draws import SeriesDraws
from erratic.runs.settings import Job
from erratic.selection.choice import Survey

POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Failure:
    """An error as text, which any executor can send and which keeps no arrays alive."""

    reason: str
    remedy: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> Self:
        first_line = str(error).strip().partition("\n")[0].rstrip(".")
        reason = f"{type(error).__name__}: {first_line}" if first_line else type(error).__name__
        return cls(reason, _remedy(error), "".join(traceback.format_exception(error)))


def kills_its_workers(error: BaseException) -> bool:
    """Dask's verdict on a task under which several workers have died."""
    return type(error).__name__ == "KilledWorker"


def _remedy(error: BaseException) -> str:
    if isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error) or kills_its_workers(error):
        return "It probably ran out of memory. Give it more, or shorten it, or leave it out."
    # No value can make a program raise: it is traced on shapes alone, and computes on with NaN.
    modules = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)}
    if programs.__name__ in modules or isinstance(error, jax.errors.JaxRuntimeError):
        return (
            "JAX could not run the sampler, whatever the values. Try it with JAX's default settings "
            "(no JAX_ or XLA_ environment variables, and no jax.config.update)."
        )
    return "Check its values, or leave it out."


Task = Survey | Job | Watch
Outcome = Adjusted | SeriesDraws | Watched | Failure
Keep = Callable[[Task, Outcome], None]


def poll(futures: Collection[Future[Any]]) -> list[Future[Any]]:
    """Those that have ended, after a short wait at most: on Windows, a wait with no limit ignores Ctrl-C."""
    wait(futures, POLL_SECONDS, FIRST_COMPLETED)
    return [future for future in futures if future.done()]
