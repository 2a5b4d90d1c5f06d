"""Opening a saved fit."""

import os

from erratic.posterior.netcdf import damaged, read_trace
from erratic.result.fit import Fit


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a file written by `Fit.save`. It holds only arrays and JSON, so loading runs no code from it.

    Raises:
        InputError: The file is missing, locked, damaged, not a saved fit, or from a newer erratic.
    """
    tree = read_trace(path)
    try:
        return Fit(tree)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged(path, error) from error
