"""The errors and warnings that users see."""

import sys
import warnings
from dataclasses import dataclass
from itertools import takewhile
from traceback import walk_stack


class InputError(ValueError):
    """A fault in the user's data, files or settings. The message names the place and the remedy."""


class RunError(RuntimeError):
    """Sampling began and could not finish. The message says what failed, and how to go on."""


class ErraticWarning(UserWarning):
    """Base class of every warning that erratic gives."""


class DataWarning(ErraticWarning):
    """The data can be used, but may not mean what the user thinks."""


class ConvergenceWarning(ErraticWarning):
    """The draws of a series, or a summary of them, should not be trusted as they stand."""


class ModelWarning(ErraticWarning):
    """The model does not suit a series, so its change points may not be what they seem."""


@dataclass(frozen=True)
class Notice:
    """A warning that is kept with a fit, so that a report can repeat it."""

    kind: str
    """A short fixed label, such as "halt" or "not_converged"."""
    message: str
    """Complete on its own: it names the series and the remedy."""
    series: str = ""
    """The series' name as text, or "" when the notice is about the whole panel."""


def warn_the_caller(message: str, category: type[Warning]) -> None:
    """At the first line outside this package."""
    packages = (
        frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in walk_stack(sys._getframe())
    )
    warnings.warn(message, category, stacklevel=1 + len([*takewhile("erratic".__eq__, packages)]))
