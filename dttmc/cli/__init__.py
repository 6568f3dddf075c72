"""The command line: arguments in, text out."""

from dttmc.cli.app import main, submit_main

__all__ = ["main", "submit_main"]
