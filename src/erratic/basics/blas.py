"""Keeping BLAS to one thread."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[object]:
    """Our matrices are small, so more threads would only spin, on cores that other series need."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes as long as a short series' pass."""
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own.

    return ThreadpoolController()
