"""The `erratic` command."""

from erratic.cli.command import main

__all__ = ["main"]
