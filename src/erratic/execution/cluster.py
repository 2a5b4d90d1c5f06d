"""A Dask client as an executor whose futures always end.

Those of `Client.get_executor()` never do if a cancellation or a restart comes while a result is fetched.
"""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any, Self

from erratic.errors import ErraticWarning, InputError, warn_the_caller

COUNT_SECONDS = 2.0
"""How often the workers are counted."""
RESTART_SECONDS = 30.0
"""A cluster that has lost its last worker has this long to replace it before the user is told."""


class Cluster:
    """All waiting is done on the client's event loop, so a silent scheduler cannot block the caller."""

    def __init__(self, client: Any, options: dict[str, Any]) -> None:
        self._client, self._options = client, options | {"pure": False}
        if client.asynchronous:
            raise InputError(
                "executor is an asynchronous Dask Client, and fit would block the event loop that it needs. "
                "Give a Client made without asynchronous=True, or fit in another thread: "
                "await asyncio.to_thread(erratic.fit, data, executor=client)."
            )
        self._tasks: dict[Future[Any], Any] = {}
        self._workers: Future[int] | None = None
        self._count_at = self._warn_at = -math.inf

    @classmethod
    def behind(cls, executor: Any) -> Self | None:
        """The cluster of a Dask `Client` or of its `get_executor()`, and None for any other executor."""
        if hasattr(executor, "get_executor"):
            return cls(executor, {})
        # Dask has no public way back to the client, so a change in it only makes this an ordinary executor.
        client, options = getattr(executor, "_client", None), getattr(executor, "_kwargs", None)
        return cls(client, options) if hasattr(client, "get_executor") and options is not None else None

    @property
    def is_lost(self) -> bool:
        return self._client.status != "running"

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        task = self._client.submit(function, *arguments, **self._options)
        future: Future[Any] = Future()
        self._tasks[future] = task
        # Unlike `cancel`, `release` waits for no answer from the scheduler.
        future.add_done_callback(lambda ended: self._tasks.pop(ended).release())
        self._client.loop.add_callback(_deliver, task, future)
        return future

    def watch(self) -> None:
        """Cancel the futures whose results will never come, and warn if there is no worker to wait for."""
        for future, task in self._tasks.copy().items():
            if self.is_lost or task.cancelled():
                future.cancel()
        if not self.is_lost:
            self._watch_workers()

    def _watch_workers(self) -> None:
        now = time.monotonic()
        if self._workers is None and now >= self._count_at:
            self._workers = asyncio.run_coroutine_threadsafe(self._count(), self._client.loop.asyncio_loop)
        if self._workers is None or not self._workers.done():
            return
        answer, self._workers, self._count_at = self._workers, None, now + COUNT_SECONDS
        if answer.cancelled() or answer.exception() or answer.result():
            self._warn_at = now + RESTART_SECONDS
        elif now >= self._warn_at:
            when, self._warn_at = "yet" if self._warn_at == -math.inf else "left", math.inf
            command = f"dask worker {self._client.scheduler.address}"
            message = f"The scheduler has no workers {when}. Waiting for `{command}`."
            warn_the_caller(message, ErraticWarning)

    async def _count(self) -> int:
        return len(await self._client.nthreads())


async def _deliver(task: Any, future: Future[Any]) -> None:
    with suppress(InvalidStateError):  # The future was cancelled meanwhile.
        try:
            result = await task
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(result)
