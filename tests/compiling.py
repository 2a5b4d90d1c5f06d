"""`jax.jit` with the options of the sampler's own programs, which also compile sooner."""

from functools import partial

import jax

from erratic.execution.programs import _compiler_options

jit = partial(jax.jit, compiler_options=_compiler_options(jax.default_backend()))
