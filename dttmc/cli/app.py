"""The commands' arguments and exit statuses. Heavy imports wait until a command needs them."""

import argparse
import contextlib
import re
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
        # Before Python 3.14, argparse takes -3e1 or -30,5 for a flag, and says that the value is missing.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _path(text: str) -> str:
    """A script's unset variable must not stand for the default, which --overwrite would then replace."""
    if not text.strip():
        raise argparse.ArgumentTypeError("the path is blank")
    return text


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= 4096):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 1 to 4096")
    return int(text)


def _index(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 18):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 0 up, of 18 digits at most")
    return int(text)


def _decimal(text: str) -> float:
    with contextlib.suppress(ValueError):
        if abs(float(text)) <= 1000:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text} is not a number from -1000 to 1000, with a decimal point and no unit")


def _add_preset_options(preset: argparse.ArgumentParser) -> None:
    preset.add_argument("name", nargs="?", metavar="NAME")
    preset.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="choose a key of the preset or the system, such as modulation=64-QAM or load=low; repeatable",
    )
    preset.add_argument("--system", metavar="NAME", help="the interferer: dvb_t2, lte_base_station or lte_handset")
    for flag, metavar, about in (
        ("--frequency-mhz", "F", "the TV channel's centre (default: 650)"),
        ("--location-probability", "P", "the share of locations that the field strength serves (default: 0.95)"),
        ("--height-loss-db", "DB", "added to the field strength, to state it at another height than the antenna's"),
        ("--offset-mhz", "F", "with --system, this offset alone: the interferer's centre less the TV channel's"),
        ("--aclr-db", "DB", "with --offset-mhz, the interferer's ACLR in place of the one that the table assumes"),
        ("--protection-ratio-db", "DB", "with --offset-mhz, a ratio measured at that ACLR, to recover the ACS from"),
        ("--margin-db", "DB", "with --system, the wanted level over the sensitivity, to allow for noise (Note 5)"),
    ):
        preset.add_argument(flag, type=_decimal, metavar=metavar, help=about)
    preset.add_argument(
        "--nuisance",
        type=_decimal,
        nargs=3,
        metavar=("E_50", "E_T", "ERP_DBW"),
        help="with --offset-mhz, the nuisance field of an interferer with this e.r.p., whose field in dB(uV/m) "
        "for 1 kW is E_50 for half of the time and E_T for t %% of it",
    )


def _add_set(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, named by its dotted path or the end of it; VALUE is YAML; repeatable",
    )


def _add_analyse_options(analyse: argparse.ArgumentParser) -> None:
    analyse.add_argument("store", metavar="STORE", help="a finished run: a folder, a zip of one, or a URL")
    _add_set(analyse)
    analyse.add_argument(
        "--sweep", action="append", default=[], metavar="KEY=A,B,...", help="try several values of a key; repeatable"
    )
    analyse.add_argument("-o", "--output", type=_path, metavar="NEW.zarr", help="keep the result in this store")
    analyse.add_argument("--overwrite", action="store_true", help="replace NEW.zarr if it exists")
    where = analyse.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_count, metavar="N", help="cores to use (default: all)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster that is running already")


def _add_where(own: argparse.ArgumentParser) -> None:
    where = own.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_count, metavar="N", help="cores to use (default: all)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster that is running already")
    where.add_argument("--launcher", metavar="COMMAND", help="start workers in this allocation with it, such as srun")
    own.add_argument("--interface", metavar="NAME", help="with --launcher, the network between the nodes, such as ib0")


def _add_problem(own: argparse.ArgumentParser, *, required: bool) -> None:
    own.add_argument("--vary", required=required, metavar="KEY", help="solve for this key")
    own.add_argument("--between", required=required, type=float, nargs=2, metavar=("A", "B"), help="its range")
    own.add_argument("--target", required=required, metavar="NAME=X", help="the result to meet, such as p_i=0.00869")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dttmc", description="Monte Carlo simulation of interference into digital terrestrial TV.")
    parser.add_argument("--version", action="version", version=f"dttmc {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, *, study: bool = False) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if study:
            own.add_argument("study", metavar="STUDY", help="the study's YAML file")
            _add_set(own)
        own.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        return own

    run = command("run", "simulate a study, or resume it, and print a summary", study=True)
    submit = command("submit", "run a study on a batch cluster, or resume it there", study=True)
    for own in (run, submit):
        own.add_argument(
            "-o", "--output", type=_path, metavar="OUT.zarr", help="the store (default: the study's file name, here)"
        )
        own.add_argument("--overwrite", action="store_true", help="replace the store instead of resuming it")
    solve = command("solve", "find the value of a key at which a result meets a target", study=True)
    solve.add_argument(
        "-o", "--output", type=_path, metavar="OUT.zarr", help="keep the solution and the scan in this store"
    )
    solve.add_argument("--overwrite", action="store_true", help="replace the store instead of resuming it")
    _add_problem(solve, required=True)
    _add_problem(submit, required=False)
    _add_where(run)
    _add_where(solve)
    submit.add_argument("--profile", required=True, metavar="NAME|FILE", help="the cluster's profile")
    how = submit.add_mutually_exclusive_group()
    how.add_argument("--wait", action="store_true", help="follow the run, and print its summary")
    how.add_argument("--dry-run", action="store_true", help="check, and print the job scripts; write nothing")

    command("check", "validate a study, and print its derived values and its cost", study=True)
    explain = command("explain", "print one event's link budget, line by line", study=True)
    explain.add_argument("--event", type=_index, default=0, metavar="N", help="the event, counted from 0 (default: 0)")
    explain.add_argument("--pixel", type=_index, metavar="N", help="the pixel, counted from 0")
    explain.add_argument("--cell", type=_index, default=0, metavar="N", help="the cell, counted from 0 (default: 0)")
    explain.add_argument("--failed", action="store_true", help="take the first event from --event on that fails")
    _add_analyse_options(command("analyse", "answer a changed question from a store, without simulating"))
    report = command("report", "write a result as one HTML page, and its figures as files")
    report.add_argument("store", metavar="STORE")
    report.add_argument("-o", "--output", type=_path, required=True, metavar="FILE.html", help="the page")
    report.add_argument("--figures", type=_path, metavar="FOLDER", help="also write each figure there")
    kinds = ("png", "svg", "pdf")
    report.add_argument("--format", action="append", choices=kinds, help="of the figures (default: all); repeatable")
    report.add_argument("--overwrite", action="store_true", help="replace files that exist")
    compare = command("compare", "show how a second result differs from a first, and which inputs differ")
    compare.add_argument("first", metavar="FIRST")
    compare.add_argument("second", metavar="SECOND")
    export = command("export", "write a result as GeoTIFF, CSV, xlsx, NetCDF or a slimmed store")
    export.add_argument("store", metavar="STORE")
    export.add_argument(
        "-o", "--output", type=_path, required=True, metavar="FILE", help="its ending chooses the format"
    )
    export.add_argument("--variables", metavar="A,B", help="write only these variables")
    export.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    baseband = command("baseband", "give a fixed link's errors (ITU-R M.1474) from a table of C/(N+I)")
    baseband.add_argument("table", metavar="TABLE", help="another simulator's distribution, as CSV, xlsx or Parquet")
    baseband.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a key of analysis.baseband, bandwidth_mhz, or a header such as columns.ratio_db=CNIR; repeatable",
    )
    _add_preset_options(command("preset", "list the DVB-T2 receivers of ITU-R BT.2033, or explain one"))
    for name, summary in (("status", "show a store's progress, jobs and failures"), ("cancel", "stop a store's jobs")):
        command(name, summary).add_argument("store", metavar="STORE")
    for name, things in (("example", "example studies"), ("profile", "cluster profiles")):
        command(name, f"list the {things}, or copy one here").add_argument("name", nargs="?", metavar="NAME")

    drive = commands.add_parser("drive")
    drive.add_argument("folder")
    drive.add_argument("seconds", type=float)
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


def submit_main() -> int:
    return main(["submit", *sys.argv[1:]])
