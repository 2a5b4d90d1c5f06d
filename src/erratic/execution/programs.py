"""The compiled programs, and the JAX settings under which they run."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Lock
from typing import Any

import jax

# The arrays are small and each core has a series of its own, so handing work between threads only costs.
CPU_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    "xla_backend_optimization_level": 1,
}


@contextmanager
def numerics() -> Iterator[None]:
    """What the kernels assume. These settings hold for this thread only, and the user's come back after."""
    with (
        jax.enable_x64(True),
        jax.default_matmul_precision("highest"),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("standard"),
        jax.threefry_partitionable(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def signature(arguments: Any) -> Hashable:
    """What a compiled program depends on."""
    leaves, structure = jax.tree.flatten(arguments)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


@cache
def _compiler_options() -> dict[str, Any]:
    """Those of `CPU_OPTIONS` that this XLA knows."""
    known = {}
    for name, value in CPU_OPTIONS.items() if jax.default_backend() == "cpu" else ():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
            known[name] = value
    return known


class Program:
    """A function that is compiled once for each shape and device, however many threads ask at once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._locks: dict[Hashable, Lock] = {}
        self._compiled: dict[Hashable, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        key = signature(arguments), jax.default_device.value
        with self._locks.setdefault(key, Lock()):
            if key not in self._compiled:
                jitted = jax.jit(self.function, compiler_options=_compiler_options())
                self._compiled[key] = jitted.lower(*arguments).compile()
        return self._compiled[key](*arguments)


@cache
def compiled(function: Callable[..., Any]) -> Program:
    return Program(function)
