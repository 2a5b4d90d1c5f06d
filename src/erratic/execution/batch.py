"""Serving the runs of a batch of series on one device."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress

import jax

from erratic.draws import SeriesDraws
from erratic.execution.devices import usable_devices
from erratic.execution.outcomes import Failure, Keep, Outcome
from erratic.execution.programs import compiled, numerics, signature
from erratic.grid.cells import cell_capacity
from erratic.grid.proposal import GROUP
from erratic.kernels.schedules import Record
from erratic.kernels.state import State
from erratic.models.interface import time_capacity
from erratic.sampling.requests import Chunk, run_chunk, run_chunks
from erratic.sampling.run import run_series
from erratic.sampling.sampler import Result, Run
from erratic.sampling.settings import Job

ACCELERATOR_BATCH = 32
BATCH_BYTES = 2 * 2**30

Answer = tuple[State, Record]


def default_batch_size(device: jax.Device) -> int:
    return 1 if device.platform == "cpu" else ACCELERATOR_BATCH


def working_bytes(job: Job) -> int:
    """Roughly what a series occupies while it runs."""
    n_obs, width = len(job.series), 0
    with suppress(Exception):  # The series' own run meets the fault again, and reports it.
        width = job.model.table_width(job.series)
    num_pairs = cell_capacity(n_obs, job.model) ** 2
    evidences, group_cdf = 16 * num_pairs, 4 * job.model.num_slots * num_pairs // GROUP
    return 8 * time_capacity(n_obs) * width + evidences + group_cdf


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
    device: jax.Device | None = None,
    on_chunk: Callable[[int], None] | None = None,
    on_done: Keep | None = None,
) -> list[Outcome]:
    """Run every series to its own end, or its own failure. Those still running advance together, vmapped.

    `on_chunk` gets the iterations about to be made. It and `on_done` may raise to stop the whole batch.
    """
    with numerics(), jax.default_device(device or usable_devices()[0]):
        runs = {index: run_series(job, compiled) for index, job in enumerate(jobs)}
        answers: dict[int, Answer | Failure | None] = dict.fromkeys(runs)
        outcomes = {}
        while answers:
            waiting = {}
            for index, answer in answers.items():
                step = answer if isinstance(answer, Failure) else _resume(runs[index], answer)
                if isinstance(step, Chunk):
                    waiting[index] = step
                    continue
                del runs[index]
                outcomes[index] = step
                if on_done is not None:
                    on_done(jobs[index], step)
            if waiting and on_chunk is not None:
                on_chunk(sum(int(chunk.num_iterations) for chunk in waiting.values()))
            answers = dict(_serve(waiting))
    return [outcomes[index] for index in range(len(jobs))]


def finish(run: Run[Result]) -> Result:
    """Serve one run to its end."""
    try:
        chunk = next(run)
        while True:
            chunk = run.send(compiled(run_chunk)(chunk))
    except StopIteration as end:
        return end.value


def _resume(run: Run[SeriesDraws], answer: Answer | None) -> Chunk | Outcome:
    try:
        return next(run) if answer is None else run.send(answer)
    except StopIteration as end:
        return end.value
    except Exception as error:
        return Failure.of(error)


def _serve(waiting: dict[int, Chunk]) -> Iterator[tuple[int, Answer | Failure]]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, chunk in waiting.items():
        groups[signature(chunk), int(chunk.num_iterations)].append(index)
    for members in groups.values():
        yield from zip(members, _advance([waiting[index] for index in members]), strict=True)


def _advance(chunks: list[Chunk]) -> Sequence[Answer | Failure]:
    """Chunks of one shape. If they fail together, each is tried alone, to find the one at fault."""
    try:
        if len(chunks) == 1:
            return [jax.block_until_ready(compiled(run_chunk)(chunks[0]))]
        # Padding to a power of two keeps the number of compiled widths small as series finish.
        padding = chunks[:1] * ((1 << (len(chunks) - 1).bit_length()) - len(chunks))
        return jax.block_until_ready(compiled(run_chunks)(chunks + padding))[: len(chunks)]
    except Exception as error:
        if len(chunks) == 1:
            return [Failure.of(error)]
    return [answer for chunk in chunks for answer in _advance([chunk])]
