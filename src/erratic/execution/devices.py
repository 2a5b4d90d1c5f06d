"""The devices that a run may use, and whether this process can use any."""

import os

import jax

from erratic.errors import InputError

_forked_from_running_jax = False


def usable_devices() -> list[jax.Device]:
    """The one that `jax.default_device` names in this thread, or else all of this machine's."""
    if _forked_from_running_jax:
        raise InputError(
            "This process is a fork of one in which JAX has run, and would hang if it sampled. Start "
            "workers with multiprocessing.get_context('spawn'): use its Pool, or pass it to a "
            "ProcessPoolExecutor as mp_context. Or give all the series to one fit, which uses every core."
        )
    chosen = jax.default_device.value
    if chosen is None:
        return list(jax.local_devices())
    return [jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen]


def _note_fork() -> None:
    """A fork reuses JAX's thread pools without their threads."""
    global _forked_from_running_jax
    # JAX has no public way to ask, so a change in it only switches this check off.
    bridge = getattr(getattr(jax, "_src", None), "xla_bridge", None)
    _forked_from_running_jax = bool(getattr(bridge, "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
