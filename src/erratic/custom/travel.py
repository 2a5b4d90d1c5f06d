"""Pickling the user's function with its code, for workers that cannot import it."""

import inspect
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from importlib.metadata import packages_distributions
from typing import Any

import cloudpickle


def pickled_by_value(content: Any, function: Callable[..., Any]) -> bytes:
    """With what it uses of the function's own module, and of any other that is in no installed package."""
    home = function.__module__ if inspect.isfunction(function) else None
    registered = cloudpickle.list_registry_pickle_by_value()
    with suppress(Exception), ExitStack() as stack:
        for name, module in sys.modules.copy().items():
            is_users = name == home or name.partition(".")[0] not in _installed()
            if is_users and name not in registered and _is_source(name, module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(content)
    # Its module holds something that cannot travel, such as a lock. A worker may still import it.
    return cloudpickle.dumps(content)


def _is_source(name: str, module: Any) -> bool:
    fields = vars(module) if inspect.ismodule(module) else {}
    return fields.get("__name__") == name and str(fields.get("__file__")).endswith(".py")


@cache
def _installed() -> set[str]:
    """An editable install lists no modules, so those that every worker must have are named."""
    return {*packages_distributions(), *sys.stdlib_module_names, "erratic", "jax", "numpyro"}
