"""Handing batches to this machine's cores and devices, or to the user's executor."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any

import jax

from erratic.draws import SeriesDraws
from erratic.errors import InputError
from erratic.execution.batch import default_batch_size, make_batches, sample_batch, working_bytes
from erratic.execution.checkpoint import Checkpoint
from erratic.execution.progress import Progress
from erratic.sampling.settings import Job

WORKING_BYTES = 4 * 2**30
"""Fewer threads are used when the series in hand would take more memory than this."""

Keep = Callable[[Job, SeriesDraws], None]


def sample(
    jobs: Sequence[Job],
    *,
    executor: Any = None,
    batch_size: int | None = None,
    checkpoint: Checkpoint | None = None,
    show_progress: bool | None = None,
) -> list[SeriesDraws]:
    """The draws of each job, in order. Jobs have distinct names."""
    results = {job.name: draws for job in jobs if checkpoint and (draws := checkpoint.load(job))}
    waiting = [job for job in jobs if job.name not in results]
    progress = Progress(len(jobs), len(results), show_progress)

    def keep(job: Job, draws: SeriesDraws) -> None:
        if checkpoint:
            checkpoint.save(job, draws)
        results[job.name] = draws
        progress.update(series=1)

    try:
        if executor is not None:
            _sample_remotely(make_batches(waiting, batch_size or 1), _as_executor(executor), keep)
        elif waiting:
            per_device = -(-len(waiting) // jax.local_device_count())
            _sample_locally(
                make_batches(waiting, batch_size or min(default_batch_size(), per_device)), keep, progress
            )
    finally:
        progress.close()
    return [results[job.name] for job in jobs]


def _sample_locally(batches: list[list[Job]], keep: Keep, progress: Progress) -> None:
    """A thread for each core or device. Compiled code releases the interpreter's lock."""
    queue: SimpleQueue[list[Job]] = SimpleQueue()
    for batch in batches:
        queue.put(batch)
    stopped = Event()

    def on_chunk(iterations: int) -> None:
        if stopped.is_set():
            raise CancelledError
        progress.update(iterations=iterations)

    def work(number: int) -> None:
        while not stopped.is_set():
            try:
                batch = queue.get_nowait()
            except Empty:
                return
            sample_batch(batch, number, on_chunk, keep)

    num_threads = _num_threads(batches)
    with ThreadPoolExecutor(num_threads, thread_name_prefix="erratic") as pool:
        try:
            for future in as_completed([pool.submit(work, number) for number in range(num_threads)]):
                future.result()
        finally:
            stopped.set()


def _num_threads(batches: list[list[Job]]) -> int:
    wanted = jax.local_device_count()
    if jax.default_backend() == "cpu":
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        largest = max(working_bytes(batch[0]) * len(batch) for batch in batches)
        wanted = min(max(wanted, cores), max(1, WORKING_BYTES // largest))
    return min(wanted, len(batches))


def _sample_remotely(batches: list[list[Job]], executor: Any, keep: Keep) -> None:
    futures: dict[Future[list[SeriesDraws]], list[Job]] = {}
    failure = None
    try:
        for number, batch in enumerate(batches):
            futures[executor.submit(sample_batch, batch, number)] = batch
        for future in as_completed(futures):
            # One failed batch must not cost the checkpoint the others.
            if error := future.exception():
                failure = failure or error
                continue
            for job, draws in zip(futures[future], future.result(), strict=True):
                keep(job, draws)
    finally:
        for future in futures:
            future.cancel()
    if failure:
        raise failure


def _as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
        raise InputError(f"executor={executor!r} must be a concurrent.futures executor or a Dask Client.")
    if _would_fork_jax(executor):
        raise InputError(
            "This ProcessPoolExecutor forks, and a fork of a process in which JAX has run can hang. "
            "Create it with mp_context=multiprocessing.get_context('spawn')."
        )
    return executor


def _would_fork_jax(executor: Any) -> bool:
    # Neither library has a public way to ask, so a change in either only switches this check off.
    context = getattr(executor, "_mp_context", None) if isinstance(executor, ProcessPoolExecutor) else None
    bridge = getattr(getattr(jax, "_src", None), "xla_bridge", None)
    started = getattr(bridge, "backends_are_initialized", bool)()
    return bool(context and context.get_start_method() == "fork" and started and not executor._processes)
