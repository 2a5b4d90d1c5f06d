"""Serving the runs of a batch of series on one device."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import jax

from erratic.draws import SeriesDraws
from erratic.execution.programs import compiled, numerics, signature
from erratic.kernels.schedules import Record
from erratic.kernels.state import State
from erratic.models.interface import time_capacity
from erratic.sampling.requests import Chunk, run_chunk, run_chunks
from erratic.sampling.run import run_series
from erratic.sampling.sampler import Result, Run
from erratic.sampling.settings import Job
from erratic.survey.cells import cell_capacity

ACCELERATOR_BATCH = 32
BATCH_BYTES = 2 * 2**30


def default_batch_size() -> int:
    return 1 if jax.default_backend() == "cpu" else ACCELERATOR_BATCH


def working_bytes(job: Job) -> int:
    """Roughly what a series occupies while it runs."""
    n_obs = len(job.series)
    sums = 8 * time_capacity(n_obs) * job.model.table_width(job.series)
    return sums + 16 * cell_capacity(n_obs, job.model) ** 2


def make_batches(jobs: Sequence[Job], batch_size: int) -> list[list[Job]]:
    """Group series that share a compiled program, within a memory bound. The longest come first."""
    groups = defaultdict(list)
    for job in sorted(jobs, key=lambda job: (-len(job.series), job.name)):
        groups[time_capacity(len(job.series)), working_bytes(job)].append(job)
    batches = []
    for (_, each), group in groups.items():
        size = max(1, min(batch_size, BATCH_BYTES // each))
        batches += [group[first : first + size] for first in range(0, len(group), size)]
    return batches


def sample_batch(
    jobs: Sequence[Job],
    device_number: int = 0,
    on_chunk: Callable[[int], None] | None = None,
    on_done: Callable[[Job, SeriesDraws], None] | None = None,
) -> list[SeriesDraws]:
    """Run every series to its own end. Those still running advance together, vmapped.

    `on_chunk` gets the iterations just made, and may raise to stop the run.
    """
    devices = jax.local_devices()
    with numerics(), jax.default_device(devices[device_number % len(devices)]):
        runs = [run_series(job, compiled) for job in jobs]
        waiting = {index: next(run) for index, run in enumerate(runs)}
        results = {}
        while waiting:
            if on_chunk is not None:
                on_chunk(sum(int(chunk.num_iterations) for chunk in waiting.values()))
            for index, answer in _serve(waiting).items():
                del waiting[index]
                try:
                    waiting[index] = runs[index].send(answer)
                except StopIteration as end:
                    results[index] = end.value
                    if on_done is not None:
                        on_done(jobs[index], end.value)
    return [results[index] for index in range(len(jobs))]


def finish(run: Run[Result]) -> Result:
    """Serve one run to its end."""
    try:
        chunk = next(run)
        while True:
            chunk = run.send(compiled(run_chunk)(chunk))
    except StopIteration as end:
        return end.value


def _serve(waiting: dict[int, Chunk]) -> dict[int, tuple[State, Record]]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, chunk in waiting.items():
        groups[signature(chunk), int(chunk.num_iterations)].append(index)
    answers = {}
    for members in groups.values():
        chunks = [waiting[index] for index in members]
        if len(chunks) == 1:
            answers[members[0]] = compiled(run_chunk)(chunks[0])
        else:
            # Padding to a power of two keeps the number of compiled widths small as series finish.
            padding = chunks[:1] * ((1 << (len(chunks) - 1).bit_length()) - len(chunks))
            answers.update(zip(members, compiled(run_chunks)(chunks + padding), strict=False))
    return jax.block_until_ready(answers)
