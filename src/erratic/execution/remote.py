"""Handing batches to the user's executor, and telling a series' failure from the executor's."""

from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from typing import Any

import jax

from erratic.errors import InputError, RunError
from erratic.execution.batch import sample_batch
from erratic.execution.cluster import Cluster
from erratic.execution.devices import usable_devices
from erratic.execution.fingerprint import DRAW_FINGERPRINT
from erratic.execution.outcomes import Failure, Keep, Outcome, Task, kills_its_workers, poll


def sample_remotely(batches: list[list[Task]], executor: Any, keep: Keep) -> None:
    """Keep all that the executor delivers before raising its first fault."""
    if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
        raise InputError(f"executor={executor!r} must be a concurrent.futures executor or a Dask Client.")
    cluster = Cluster.behind(executor)
    devices = usable_devices() if isinstance(executor, ThreadPoolExecutor) else None
    pending: dict[Future[list[Outcome]], list[Task]] = {}
    faults: list[BaseException] = []
    suspects: list[Task] = []

    def run(batches: list[list[Task]]) -> None:
        is_alone = sum(map(len, batches)) == 1
        try:
            for number, batch in enumerate(batches):
                task = sample_for_client, DRAW_FINGERPRINT, batch, number, devices
                pending[(cluster or executor).submit(*task)] = batch
        except Exception as error:
            faults.append(error)
        while pending:
            if cluster:
                cluster.watch()
            for future in poll(pending):
                batch = pending.pop(future)
                fault = CancelledError() if future.cancelled() else future.exception()
                if fault is None:
                    for job, outcome in zip(batch, future.result(), strict=True):
                        keep(job, outcome)
                elif not kills_its_workers(fault):
                    faults.append(fault)
                elif is_alone:
                    keep(batch[0], Failure.of(fault))
                else:
                    suspects.extend(batch)

    try:
        run(batches)
        # Dask blames every task that a dying worker held, so only a run alone shows which one is at fault.
        while suspects and not faults:
            run([[suspects.pop(0)]])
    finally:
        for future in pending:
            future.cancel()
    if faults and isinstance(faults[0], InputError):
        raise faults[0]
    if faults:
        raise RunError(_explain(faults[0], cluster is not None and cluster.is_lost)) from faults[0]


def sample_for_client(
    fingerprint: str, jobs: list[Task], number: int, devices: list[jax.Device] | None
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
        return "The run was cancelled, or its executor was shut down or restarted, or lost its scheduler."
    if isinstance(fault, BrokenExecutor):
        return (
            "A worker of the pool died. It may have run out of memory, or the script that starts the pool "
            'may lack the guard `if __name__ == "__main__":`.'
        )
    return (
        f"The executor could not run a task ({Failure.of(fault).reason}). Check that it is open, and that "
        "every worker has the same version of erratic as this process."
    )
