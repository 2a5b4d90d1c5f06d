"""The `erratic` command.

In: arguments and files. Out: result files and an exit status. Read `command.py` first, then `job.py`.
"""

from erratic.cli.command import main

__all__ = ["main"]
