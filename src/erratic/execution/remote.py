"""Handing batches to the user's executor, and telling a series' failure from the executor's."""

from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from typing import Any

import jax

from erratic.errors import InputError, RunError
from erratic.execution.batch import sample_batch
from erratic.execution.devices import usable_devices
from erratic.execution.fingerprint import DRAW_FINGERPRINT
from erratic.execution.outcomes import Failure, Keep, Outcome, kills_its_workers, poll
from erratic.sampling.settings import Job


def sample_remotely(batches: list[list[Job]], executor: Any, keep: Keep) -> None:
    """Keep all that the executor delivers before raising its first fault."""
    is_dask = hasattr(executor, "get_executor")
    if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
        raise InputError(f"executor={executor!r} must be a concurrent.futures executor or a Dask Client.")
    pool = executor.get_executor(pure=False) if is_dask else executor
    devices = usable_devices() if isinstance(executor, ThreadPoolExecutor) else None
    pending: dict[Future[list[Outcome]], list[Job]] = {}
    faults: list[BaseException] = []

    def submit(batches: list[list[Job]]) -> None:
        try:
            for number, batch in enumerate(batches):
                pending[pool.submit(sample_for_client, DRAW_FINGERPRINT, batch, number, devices)] = batch
        except Exception as error:
            faults.append(error)

    def has_lost_scheduler() -> bool:
        return is_dask and executor.status != "running"

    try:
        submit(batches)
        while pending:
            ended = poll(pending)
            if not ended and has_lost_scheduler():  # A result that was on its way would never end.
                faults.append(CancelledError())
                break
            for future in ended:
                batch = pending.pop(future)
                error = CancelledError() if future.cancelled() else future.exception()
                if error is None:
                    for job, outcome in zip(batch, future.result(), strict=True):
                        keep(job, outcome)
                elif not kills_its_workers(error):
                    faults.append(error)
                elif len(batch) > 1:
                    submit([[job] for job in batch])
                else:
                    keep(batch[0], Failure.of(error))
    finally:
        for future in () if has_lost_scheduler() else pending:
            future.cancel()
    if faults and isinstance(faults[0], InputError):
        raise faults[0]
    if faults:
        raise RunError(_explain(faults[0], has_lost_scheduler())) from faults[0]


def sample_for_client(
    fingerprint: str, jobs: list[Job], number: int, devices: list[jax.Device] | None
) -> list[Outcome]:
    """A worker's task. The client will file the draws under its own fingerprint."""
    if fingerprint != DRAW_FINGERPRINT:
        raise InputError(
            "A worker has other code for the sampler than this process has. "
            "Install the same version of erratic on every worker, and restart them."
        )
    devices = devices or usable_devices()
    return sample_batch(jobs, devices[number % len(devices)])


def _explain(fault: BaseException, has_lost_scheduler: bool) -> str:
    if has_lost_scheduler:
        return "The connection to the Dask scheduler was lost. Check that it is running."
    if isinstance(fault, CancelledError):
        return "The executor cancelled the run: it was shut down or restarted, or lost its scheduler."
    if isinstance(fault, BrokenExecutor):
        return (
            "A worker of the pool died. It may have run out of memory, or the script that starts the pool "
            'may lack the guard `if __name__ == "__main__":`.'
        )
    return (
        f"The executor could not run a task ({Failure.of(fault).reason}). Check that it is open, and that "
        "every worker has the same version of erratic as this process."
    )
