"""Keeping compilation, which is most of the tests' cost, short."""

import re
from contextlib import contextmanager, suppress
from functools import partial

import jax
import numpy as np

from erratic.execution.batch import run_series
from erratic.execution.programs import _compiler_options, _vmapped, compiled, numerics, signature

_OPTIONS = _compiler_options(jax.default_backend())
_UNOPTIMISED = {key: 0 for key in _OPTIONS if key == "xla_backend_optimization_level"}

jit = partial(jax.jit, compiler_options=_OPTIONS)
jit_once = partial(jax.jit, compiler_options=_OPTIONS | _UNOPTIMISED)
"""For a function that does little work. Called bare, it would compile each of its operations apart."""


@contextmanager
def unoptimised():
    """For programs that one test runs briefly. They are kept, so no other test should want them."""
    plain = dict(_OPTIONS)
    _OPTIONS.update(_UNOPTIMISED)
    try:
        yield
    finally:
        _OPTIONS.update(plain)


def assert_lowers_for_cuda(job):
    """Each program that the job's run asks for, vmapped over two series."""
    requests, run = {}, run_series(job)
    with numerics():
        with suppress(StopIteration):
            request = next(run)
            while True:
                requests[request.function, signature(request.work)] = request
                request = run.send(compiled(request.function)(request.work, np.int32(request.num_steps)))
        for function, work, num_steps in requests.values():
            leaves, structure = jax.tree.flatten([work, work])

            def flat(num_steps, *leaves, function=function, structure=structure):
                return jax.tree.leaves(_vmapped(function, structure.unflatten(leaves), num_steps))

            text = jax.export.export(jax.jit(flat), platforms=["cuda"])(
                np.int32(num_steps), *leaves
            ).mlir_module()
            assert "stablehlo.while" in text and not re.search(r"stablehlo\.(infeed|outfeed|send|recv)", text)
            assert not re.search(r"custom_call @\w*(callback|lapack|cpu|ducc)", text)
    assert requests
