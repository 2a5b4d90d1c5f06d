"""Keeping BLAS to one thread."""

from threadpoolctl import threadpool_limits


def one_blas_thread() -> threadpool_limits:
    """Our matrices are small, so more threads would only spin, on cores that other series need."""
    return threadpool_limits(1, "blas")
