"""The compiled programs, and the JAX settings under which they run."""

import hashlib
import pickle
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from operator import itemgetter
from threading import Lock, Thread
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled

from erratic.execution.devices import usable_devices
from erratic.execution.fingerprint import PROGRAM_FINGERPRINT, source_is_what_runs, toolchain
from erratic.execution.store import Store

# The arrays are small and each core has a series of its own, so handing work between threads only costs.
# Keeping barriers until after fusion is what gives `optimization_barrier` its effect.
# A call to YNNPACK takes longer to start than the sampler's tiny products take.
# AVX-512, where the processor has it, makes a pass a fifth faster.
CPU_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    "xla_backend_optimization_level": 1,
    "xla_cpu_copy_insertion_use_region_analysis": True,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}


@contextmanager
def numerics() -> Iterator[None]:
    """What the kernels assume, with none of the guards that users set to debug their own JAX code.

    Every way into JAX passes through here. It holds for this thread only, and the user's settings come back.
    """
    with (
        jax.enable_x64(True),
        jax.default_matmul_precision("highest"),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("standard"),
        jax.threefry_partitionable(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
        jax.no_tracing(False),
        jax.no_execution(False),
        jax.enable_checks(False),
        jax.check_tracer_leaks(False),
    ):
        yield


def signature(arguments: Any) -> Hashable:
    """What a compiled program depends on."""
    leaves, structure = jax.tree.flatten(arguments)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


@cache
def _compiler_options(platform: str) -> dict[str, Any]:
    """Those of `CPU_OPTIONS` that this XLA knows."""
    known = {}
    for name, value in CPU_OPTIONS.items() if platform == "cpu" else ():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
            known[name] = value
    return known


class Program:
    """A function that is compiled once for each shape and device, however many threads or processes ask."""

    def __init__(self, function: Callable[..., Any], is_batched: bool = False) -> None:
        """A batched one takes a list for the function's first argument, and gives a list."""
        self.function, self.is_batched = function, is_batched
        self._locks: dict[Hashable, Lock] = {}
        self._executables: dict[Hashable, Compiled] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self._executable(arguments, usable_devices()[0])(*arguments)

    def prepare(self, *blanks: Any) -> None:
        """Start on the program for arguments like these in another thread, so that a later call waits less.

        A `jax.ShapeDtypeStruct` can stand for any array.
        """
        device = usable_devices()[0]

        def work() -> None:
            # The call that needs the program meets any fault again, and reports it.
            with suppress(Exception), numerics(), jax.default_device(device):
                self._executable(blanks, device)

        if (signature(blanks), device) not in self._executables:
            Thread(target=work, name="erratic-compile").start()

    def _executable(self, arguments: tuple[Any, ...], device: jax.Device) -> Compiled:
        key = signature(arguments), device
        with self._locks.setdefault(key, Lock()):
            if key not in self._executables:
                self._executables[key] = self._load_or_compile(arguments, device)
            return self._executables[key]

    def _load_or_compile(self, arguments: tuple[Any, ...], device: jax.Device) -> Compiled:
        name = _lasting_key(self.function, arguments, device)
        store = Store.open() if name else None
        if store and (content := store.read(name)):
            with suppress(Exception):  # An entry that JAX rejects is compiled again, and replaced.
                return _load(content, device)
        function = partial(_vmapped, self.function) if self.is_batched else self.function
        program = (
            jax.jit(function, compiler_options=_compiler_options(device.platform)).lower(*arguments).compile()
        )
        if store:
            with suppress(Exception):  # Not every backend can write its programs out.
                store.write(name, pickle.dumps(serialize(program)))
        return program


@cache
def compiled(function: Callable[..., Any], is_batched: bool = False) -> Program:
    return Program(function, is_batched)


def _vmapped(function: Callable[..., Any], items: list[Any], *common: Any) -> list[Any]:
    stacked = jax.tree.map(lambda *leaves: jax.numpy.stack(leaves), *items)
    results = jax.vmap(lambda item: function(item, *common))(stacked)
    return [jax.tree.map(itemgetter(lane), results) for lane in range(len(items))]


def _lasting_key(function: Callable[..., Any], arguments: tuple[Any, ...], device: jax.Device) -> str:
    """A name that means this program in any process, or "" if it has code that the fingerprint misses."""
    leaves, structure = jax.tree.flatten(arguments)
    nodes = list(_nodes(structure))
    if not (all(map(_is_ours, [function, *(kind for kind, _ in nodes)])) and source_is_what_runs()):
        return ""
    shapes = [(leaf.shape, str(leaf.dtype)) for leaf in leaves]
    described = function.__module__, function.__qualname__, str(structure), nodes, shapes
    digest = hashlib.sha256(ascii((described, PROGRAM_FINGERPRINT, toolchain(device))).encode())
    return f"{function.__name__.strip('_')}-{digest.hexdigest()[:40]}"


def _nodes(structure: Any) -> Iterator[tuple[type, Any]]:
    """The class and the static fields of each container in a tree."""
    if node := structure.node_data():
        yield node
    for child in structure.children():
        yield from _nodes(child)


def _is_ours(code: Any) -> bool:
    """Whether its name says all about it, as that of a closure, a bound method or a partial does not."""
    is_named = "<" not in getattr(code, "__qualname__", "<") and not hasattr(code, "__self__")
    return is_named and code.__module__.partition(".")[0] in ("erratic", "builtins")


def _load(content: bytes, device: jax.Device) -> Compiled:
    if b"lapack_" in content:
        # JAX binds LAPACK only when it lowers a call to it, and a call before that is a crash.
        jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
    program, inputs, outputs = pickle.loads(content)
    return deserialize_and_load(program, inputs, outputs, device.client, [device])
