"""Keeping compilation, which is most of the tests' cost, short."""

from contextlib import contextmanager
from functools import partial

import jax

from erratic.execution.programs import _compiler_options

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
