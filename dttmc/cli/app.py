"""The commands' arguments and exit statuses. Heavy imports wait until a command needs them."""

import argparse
import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any, NoReturn

from dttmc._version import __version__
from dttmc.cli import output
from dttmc.errors import InputError, RunError, StudyWarning

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= 4096):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 1 to 4096")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dttmc", description="Monte Carlo simulation of interference into digital terrestrial TV.")
    parser.add_argument("--version", action="version", version=f"dttmc {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, *, study: bool = False) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if study:
            own.add_argument("study", metavar="STUDY", help="the study's YAML file")
            own.add_argument(
                "--set",
                action="append",
                default=[],
                metavar="KEY=VALUE",
                help="change a key, named by its dotted path or the end of it; VALUE is YAML; repeatable",
            )
        own.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        return own

    run = command("run", "simulate a study, or resume it, and print a summary", study=True)
    run.add_argument("-o", "--output", metavar="OUT.zarr", help="the store (default: the study's file name, here)")
    run.add_argument("--overwrite", action="store_true", help="replace the store instead of resuming it")
    where = run.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_count, metavar="N", help="cores to use (default: all)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster that is running already")

    command("check", "validate a study, and print its derived values and its cost", study=True)

    example = command("example", "list the example studies, or copy one here")
    example.add_argument("name", nargs="?", metavar="NAME", help="the example to copy")
    return parser


@contextlib.contextmanager
def _terminated_as_interrupted() -> Iterator[None]:
    """SIGTERM, which a batch system sends, stops a run as cleanly as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with _terminated_as_interrupted(), warnings.catch_warnings():
            warnings.simplefilter("always", StudyWarning)
            warnings.showwarning = lambda message, *_, **__: output.tell(f"Warning: {message}")
            options = _parser().parse_args(arguments)
            import_module(f"dttmc.cli.{options.command}").main(options)
    except InputError as error:
        output.tell(f"Error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        output.tell(f"Interrupted. {interrupt}".strip())
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has what it wants, as with `| head`.
        with contextlib.suppress(OSError):
            sys.stdout.close()
    except (RunError, OSError) as error:
        output.tell(f"Error: {error}")
        return FAILED
    return DONE
