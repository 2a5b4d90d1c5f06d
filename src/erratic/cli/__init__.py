"""The `erratic` command."""

from erratic.cli._command import main

__all__ = ["main"]
