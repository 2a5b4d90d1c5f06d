"""Handing batches to this machine's cores and devices, or to the user's executor."""

import os
from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any

import jax

from erratic.basics.blas import one_blas_thread
from erratic.execution.batch import default_batch_size, make_batches, sample_batch, working_bytes
from erratic.execution.checkpoint import Checkpoint
from erratic.execution.devices import usable_devices
from erratic.execution.outcomes import Keep, Outcome, Task, poll
from erratic.execution.progress import Progress
from erratic.execution.remote import sample_remotely
from erratic.forecasters.watching import Watch
from erratic.runs.draws import SeriesDraws
from erratic.runs.settings import Job
from erratic.selection.choice import Survey

TITLES = {Survey: "Choosing", Job: "Sampling", Watch: "Filtering"}
WORKING_BYTES = 4 * 2**30
"""Fewer threads are used when the series in hand would take more memory than this."""


def sample(
    jobs: Sequence[Any],
    *,
    executor: Any = None,
    batch_size: int | None = None,
    checkpoint: Checkpoint | None = None,
    show_progress: bool | None = None,
) -> list[Outcome]:
    """The outcome of each job or survey, in order. Their names differ. Only jobs are checkpointed."""
    results: dict[str, Outcome] = {
        job.name: draws
        for job in jobs
        if checkpoint and isinstance(job, Job) and (draws := checkpoint.load(job))
    }
    waiting = [job for job in jobs if job.name not in results]
    progress = Progress(len(jobs), len(results), show_progress, TITLES[type(jobs[0])])

    def keep(job: Task, outcome: Outcome) -> None:
        if checkpoint and isinstance(job, Job) and isinstance(outcome, SeriesDraws):
            checkpoint.save(job, outcome)
        results[job.name] = outcome
        progress.update(series=1)

    try:
        if executor is not None:
            sample_remotely(make_batches(waiting, batch_size or 1), executor, keep)
        elif waiting:
            devices = usable_devices()
            per_device = -(-len(waiting) // len(devices))
            batches = make_batches(waiting, batch_size or min(default_batch_size(devices[0]), per_device))
            _sample_locally(batches, devices, keep, progress)
    finally:
        progress.close()
    return [results[job.name] for job in jobs]


def _sample_locally(
    batches: list[list[Task]], devices: list[jax.Device], keep: Keep, progress: Progress
) -> None:
    """A thread for each core or device. Compiled code releases the interpreter's lock."""
    queue: SimpleQueue[list[Task]] = SimpleQueue()
    for batch in batches:
        queue.put(batch)
    stopped = Event()

    def on_chunk(steps: int) -> None:
        if stopped.is_set():
            raise CancelledError
        progress.update(steps=steps)

    def work(number: int) -> None:
        while not stopped.is_set():
            try:
                batch = queue.get_nowait()
            except Empty:
                return
            sample_batch(batch, devices[number % len(devices)], on_chunk, keep)

    num_threads = _num_threads(batches, devices)
    with one_blas_thread(), ThreadPoolExecutor(num_threads, thread_name_prefix="erratic") as pool:
        try:
            working = {pool.submit(work, number) for number in range(num_threads)}
            while working:
                for future in poll(working):
                    working.remove(future)
                    future.result()
        finally:
            stopped.set()


def _num_threads(batches: list[list[Task]], devices: list[jax.Device]) -> int:
    wanted = len(devices)
    if devices[0].platform == "cpu":
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        largest = max(working_bytes(batch[0]) * len(batch) for batch in batches)
        wanted = min(max(wanted, cores), max(1, WORKING_BYTES // largest))
    return min(wanted, len(batches))
