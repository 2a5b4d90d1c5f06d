"""Telling apart versions of the code, machines' set-ups, and sound and damaged files."""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax
import jaxlib
import numpy as np
import scipy

PACKAGE = Path(__file__).parents[1]
PROGRAM_CODE = ("models", "paper", "forward", "forecasters", "custom", "execution/programs.py")
"""All that shapes a compiled program."""
DRAW_CODE = (
    *PROGRAM_CODE,
    *("basics/scaling.py", "runs", "seasons", "selection", "execution/batch.py", "execution/checkpoint.py"),
)
"""All that shapes a series' draws, or their form on disk."""

JAX_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_threefry_partitionable",
    "jax_random_seed_offset",
    "jax_disable_jit",
    "jax_disable_most_optimizations",
    "jax_optimization_level",
    "jax_memory_fitting_level",
    "jax_exec_time_optimization_effort",
    "jax_memory_fitting_effort",
)
PROCESSOR_FIELDS = ("vendor_id", "model name", "model", "flags", "CPU implementer", "CPU part", "Features")


def code_fingerprint(parts: tuple[str, ...]) -> str:
    """A hash of these files and folders as they are on disk now, the same on every system."""
    digest = hashlib.sha256()
    for part in parts:
        files = [PACKAGE / part] if part.endswith(".py") else (PACKAGE / part).rglob("[a-z_]*.py")
        for name in sorted(file.relative_to(PACKAGE).as_posix() for file in files):
            with suppress(OSError):
                digest.update(name.encode() + (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# Taken on import, since an upgrade changes the files under a running process and leaves its code as it was.
PROGRAM_FINGERPRINT = code_fingerprint(PROGRAM_CODE)
DRAW_FINGERPRINT = code_fingerprint(DRAW_CODE)
FILTER_FINGERPRINT = code_fingerprint((*DRAW_CODE, "online", "data/clock.py"))[:16]


def source_is_what_runs() -> bool:
    """False after an edit or an upgrade since the import, and in an install that has no source files."""
    return (PACKAGE / "paper/padded.py").is_file() and code_fingerprint(PROGRAM_CODE) == PROGRAM_FINGERPRINT


def toolchain(device: jax.Device) -> tuple[object, ...]:
    """All but the code and the arguments that a compiled program depends on."""
    settings = jax.config.values
    return (
        sys.version,
        [library.__version__ for library in (jax, jaxlib, np, scipy)],
        [str(settings.get(name)) for name in JAX_SETTINGS],
        [os.environ.get(name, "") for name in ("XLA_FLAGS", "LIBTPU_INIT_ARGS")],
        (device.platform, device.device_kind, device.id, device.client.platform_version),
        (sys.platform, platform.machine(), platform.libc_ver(), _processor()),
    )


def sealed(key: str, content: bytes) -> bytes:
    """The content, then a checksum that also ties it to its key."""
    return content + hashlib.sha256(key.encode() + content).digest()


def unsealed(key: str, stored: bytes) -> bytes | None:
    """The content, or None if a single bit has changed."""
    content = stored[: -hashlib.sha256().digest_size]
    return content if sealed(key, content) == stored else None


@cache
def _processor() -> list[str]:
    """Its model and instruction sets. Where the system does not list them, the machine's own name."""
    lines: set[str] = set()
    with suppress(OSError):
        lines = set(Path("/proc/cpuinfo").read_text(errors="replace").splitlines())
    described = sorted(line for line in lines if line.partition(":")[0].strip() in PROCESSOR_FIELDS)
    return described or [platform.processor(), platform.node()]
