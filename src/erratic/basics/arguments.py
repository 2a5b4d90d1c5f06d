"""Checks of the numbers that users pass."""

from numbers import Integral, Real
from typing import Any

from erratic.errors import InputError


def check_count(value: Any, name: str, most: int | None = None, *, least: int = 1) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if is_whole and least <= value <= (most or value):
        return int(value)
    allowed = f" from {least} to {most:,}" if most else f", at least {least}"
    raise InputError(f"{name}={value!r} must be a whole number{allowed}.")


def check_level(level: Any) -> float:
    """The probability inside a credible interval."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level={level!r} must lie between 0 and 1, as 0.9 does for a 90% interval.")
    return float(level)
