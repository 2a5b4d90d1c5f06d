"""`jax.jit` for programs that a test runs only briefly, so that compiling them is most of their cost."""

from contextlib import suppress
from functools import partial

import jax

from erratic.execution.programs import _compiler_options

jit = partial(jax.jit, compiler_options=_compiler_options(jax.default_backend()))

# XLA's older code generator is quicker. Tests of whole runs keep the one that users get.
with suppress(jax.errors.JaxRuntimeError):  # Not every XLA has the choice.
    _options = jit.keywords["compiler_options"] | {"xla_cpu_use_fusion_emitters": False}
    jit(lambda: None, compiler_options=_options).lower().compile()
    jit = partial(jit, compiler_options=_options)
