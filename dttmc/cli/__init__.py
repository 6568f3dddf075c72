"""The command line: arguments in, text out."""

from dttmc.cli.app import main

__all__ = ["main"]
