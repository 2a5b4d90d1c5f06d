"""Serving the runs of a batch of series on one device."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import jax
import numpy as np

from erratic.errors import InputError
from erratic.execution.devices import usable_devices
from erratic.execution.outcomes import Failure, Keep, Outcome, Task
from erratic.execution.programs import compiled, numerics, signature
from erratic.forecasters.menus import menu_for
from erratic.forecasters.watching import Watch, follow
from erratic.forward import run as forward
from erratic.models import Model
from erratic.paper.sampling import run as paper
from erratic.runs.requests import Request, Result, Run
from erratic.runs.settings import Job
from erratic.selection.choice import Survey, suit

ACCELERATOR_BATCH = 32
BATCH_BYTES = 2 * 2**30

Answer = tuple[Any, ...]


def default_batch_size(device: jax.Device) -> int:
    return 1 if device.platform == "cpu" else ACCELERATOR_BATCH


def run_series(job: Task) -> Run[Any]:
    """A survey, a watch, or a fit on the engine that its model has."""
    if isinstance(job, Watch):
        return (yield from follow(job))
    if isinstance(job, Survey):
        return (yield from suit(job))
    if isinstance(job.model, Model):
        return (yield from paper.run_series(job, compiled))
    return (yield from forward.run_series(job, menu_for(job, compiled), compiled))


def working_bytes(job: Task) -> int:
    """Roughly what a series occupies while it runs."""
    with suppress(Exception):  # The series' own run meets the fault again, and reports it.
        if isinstance(job, Job) and isinstance(job.model, Model):
            return paper.working_bytes(job)
        return forward.working_bytes(len(job.series), job.model.min_length)
    return 1


def make_batches(jobs: Sequence[Task], batch_size: int) -> list[list[Task]]:
    """Group series that share a compiled program, within a memory bound. The longest come first."""
    groups = defaultdict(list)
    for job in sorted(jobs, key=lambda job: (-len(job.series), job.name)):
        groups[working_bytes(job)].append(job)
    batches = []
    for each, group in groups.items():
        size = max(1, min(batch_size, BATCH_BYTES // each))
        batches += [group[first : first + size] for first in range(0, len(group), size)]
    return batches


def sample_batch(
    jobs: Sequence[Task],
    device: jax.Device | None = None,
    on_chunk: Callable[[int], None] | None = None,
    on_done: Keep | None = None,
) -> list[Outcome]:
    """Run every series to its own end, or its own failure. Those still running advance together, vmapped.

    `on_chunk` gets the steps about to be made. It and `on_done` may raise to stop the whole batch.
    """
    if isinstance(fault := getattr(jobs[0].model, "segment", None), InputError):
        raise fault  # A custom model's function did not reach this worker.
    with numerics(), jax.default_device(device or usable_devices()[0]):
        runs = {index: run_series(job) for index, job in enumerate(jobs)}
        answers: dict[int, Answer | Failure | None] = dict.fromkeys(runs)
        outcomes = {}
        while answers:
            waiting = {}
            for index, answer in answers.items():
                step = answer if isinstance(answer, Failure) else _resume(runs[index], answer)
                if isinstance(step, Request):
                    waiting[index] = step
                    continue
                del runs[index]
                outcomes[index] = step
                if on_done is not None:
                    on_done(jobs[index], step)
            if waiting and on_chunk is not None:
                on_chunk(sum(request.num_steps for request in waiting.values()))
            answers = dict(_serve(waiting))
    return [outcomes[index] for index in range(len(jobs))]


def finish(run: Run[Result]) -> Result:
    """Serve one run to its end."""
    try:
        request = next(run)
        while True:
            request = run.send(_answer(request))
    except StopIteration as end:
        return end.value


def _resume(run: Run[Any], answer: Answer | None) -> Request | Outcome:
    try:
        return next(run) if answer is None else run.send(answer)
    except StopIteration as end:
        return end.value
    except Exception as error:
        return Failure.of(error)


def _serve(waiting: dict[int, Request]) -> Iterator[tuple[int, Answer | Failure]]:
    """A batch has one number of steps. One for each request would make every step copy the records."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, (function, work, num_steps) in waiting.items():
        groups[len(waiting) > 1 and (function, signature(work), num_steps)].append(index)
    for members in groups.values():
        yield from zip(members, _advance([waiting[index] for index in members]), strict=True)


def _answer(request: Request) -> Answer:
    return compiled(request.function)(request.work, np.int32(request.num_steps))


def _advance(requests: list[Request]) -> Sequence[Answer | Failure]:
    """Requests of one shape. If they fail together, each is tried alone, to find the one at fault."""
    function, _, num_steps = first = requests[0]
    try:
        if len(requests) == 1:
            return [jax.block_until_ready(_answer(first))]
        # Padding to a power of two keeps the number of compiled widths small as series finish.
        padding = [first] * ((1 << (len(requests) - 1).bit_length()) - len(requests))
        answers = compiled(function, True)([each.work for each in requests + padding], np.int32(num_steps))
        return jax.block_until_ready(answers)[: len(requests)]
    except Exception as error:
        if len(requests) == 1:
            return [Failure.of(error)]
    return [answer for request in requests for answer in _advance([request])]
