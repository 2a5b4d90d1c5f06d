"""Where the sampler runs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from erratic.errors import InputError

CONNECT_SECONDS = 10.0


@contextmanager
def executor_at(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None to run on this machine."""
    if address is None:
        yield None
        return
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address, such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, from erratic's `dask` extra: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s. "
            "Check the address, and that `dask scheduler` is running there."
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address} cannot be used: {error}. Give an address such as tcp://127.0.0.1:8786."
        ) from None
    with _without_tracebacks(logging.getLogger("distributed.client")), client:
        yield client


@contextmanager
def _without_tracebacks(logger: logging.Logger) -> Iterator[None]:
    """Dask logs its failed attempts to reach a lost scheduler, which the run reports in plain words."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger.addFilter(is_plain)
    try:
        yield
    finally:
        logger.removeFilter(is_plain)
