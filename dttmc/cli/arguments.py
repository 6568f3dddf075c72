"""The commands, their arguments, and the function that carries out each. It imports nothing heavy."""

import argparse
import contextlib
import re
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from dttmc._version import __version__
from dttmc.cli.details import DETAILS
from dttmc.errors import InputError


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are bad input like any other."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, argparse takes -3e1 or -30,5 for a flag, and says that the value is missing.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _path(text: str) -> str:
    """Return a path, unless it is blank: a script's unset variable must not stand for the default store."""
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


def _add_set(
    parser: argparse.ArgumentParser,
    about: str = "change a key, named by its dotted path or the end of it; VALUE is YAML",
) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=f"{about}; repeatable")


def _add_sweep(parser: argparse.ArgumentParser, about: str) -> None:
    parser.add_argument("--sweep", action="append", default=[], metavar="KEY=A,B,...", help=f"{about}; repeatable")


def _add_output(parser: argparse.ArgumentParser, metavar: str, about: str, *, required: bool = False) -> None:
    parser.add_argument("-o", "--output", type=_path, required=required, metavar=metavar, help=about)


def _add_overwrite(parser: argparse.ArgumentParser, about: str = "replace the store instead of resuming it") -> None:
    parser.add_argument("--overwrite", action="store_true", help=about)


def _add_workers(parser: argparse.ArgumentParser, *, with_launcher: bool) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--workers", type=_count, metavar="N", help="cores to use (default: all)")
    choice.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster that is running already")
    if with_launcher:
        choice.add_argument(
            "--launcher", metavar="COMMAND", help="start workers in this allocation with it, such as srun"
        )
        parser.add_argument(
            "--interface", metavar="NAME", help="with --launcher, the network between the nodes, such as ib0"
        )


def _add_search(parser: argparse.ArgumentParser, *, required: bool) -> None:
    parser.add_argument("--vary", required=required, metavar="KEY", help="solve for this key")
    parser.add_argument("--between", required=required, type=float, nargs=2, metavar=("A", "B"), help="its range")
    parser.add_argument("--target", required=required, metavar="NAME=X", help="the result to meet, such as p_i=0.00869")


def _study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="the study's YAML file")
    _add_set(parser)


def _store_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")


def _name_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME")


def _run_arguments(parser: argparse.ArgumentParser) -> None:
    _study_arguments(parser)
    _add_output(parser, "OUT.zarr", "the store (default: the study's file name, here)")
    _add_overwrite(parser)
    _add_workers(parser, with_launcher=True)


def _submit_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY|STORE", help="a study's YAML file, or a finished run to reanalyse")
    _add_set(parser)
    _add_sweep(parser, "with a store, try several values of a key")
    _add_output(parser, "OUT.zarr", "the store to write (default for a study: its file name, here)")
    _add_overwrite(parser)
    _add_search(parser, required=False)
    parser.add_argument("--profile", required=True, metavar="NAME|FILE", help="the cluster's profile")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--wait", action="store_true", help="follow the run, and print its summary")
    choice.add_argument("--dry-run", action="store_true", help="check, and print the job scripts; write nothing")


def _solve_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY|STORE", help="a study's YAML file, or a finished run to start from")
    _add_set(parser)
    _add_output(parser, "OUT.zarr", "keep the solution and the scan in this store")
    _add_overwrite(parser)
    _add_search(parser, required=True)
    _add_workers(parser, with_launcher=True)


def _explain_arguments(parser: argparse.ArgumentParser) -> None:
    _study_arguments(parser)
    parser.add_argument("--event", type=_index, default=0, metavar="N", help="the event, counted from 0 (default: 0)")
    parser.add_argument("--pixel", type=_index, metavar="N", help="the pixel, counted from 0")
    parser.add_argument("--cell", type=_index, default=0, metavar="N", help="the scenario, counted from 0 (default: 0)")
    parser.add_argument("--installation", metavar="NAME", help="the kind of home (default: the first)")
    parser.add_argument("--failed", action="store_true", help="take the first event from --event on that fails")


def _vectors_arguments(parser: argparse.ArgumentParser) -> None:
    _study_arguments(parser)
    parser.add_argument("-o", "--output", dest="file", type=_path, metavar="FILE.csv", help="write every interferer")
    _add_overwrite(parser, "replace FILE.csv if it exists")
    parser.add_argument("--events", type=_index, metavar="N", help="how many events (default: 10,000)")
    parser.add_argument("--pixel", type=_index, metavar="N", help="the pixel, counted from 0")
    parser.add_argument("--cell", type=_index, default=0, metavar="N", help="the scenario, counted from 0 (default: 0)")
    parser.add_argument("--installation", metavar="NAME", help="the kind of home (default: the first)")


def _analyse_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a finished run: a folder, a zip of one, or a URL")
    _add_set(parser)
    _add_sweep(parser, "try several values of a key")
    _add_output(parser, "NEW.zarr", "keep the result in this store")
    _add_overwrite(parser, "replace NEW.zarr if it exists")
    _add_workers(parser, with_launcher=False)


def _report_arguments(parser: argparse.ArgumentParser) -> None:
    _store_argument(parser)
    _add_output(parser, "FILE", "the report: a page if it ends in .html, or a Word file if in .docx", required=True)
    parser.add_argument("--figures", type=_path, metavar="FOLDER", help="also write each figure there")
    formats = ("png", "svg", "pdf")
    parser.add_argument("--format", action="append", choices=formats, help="of the figures (default: all); repeatable")
    _add_overwrite(parser, "replace files that exist")


def _view_arguments(parser: argparse.ArgumentParser) -> None:
    _store_argument(parser)
    parser.add_argument("--port", type=_index, metavar="N", help="the port of 127.0.0.1 to use (default: any free one)")


def _compare_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", metavar="FIRST")
    parser.add_argument("second", metavar="SECOND")


def _export_arguments(parser: argparse.ArgumentParser) -> None:
    _store_argument(parser)
    _add_output(parser, "FILE", "its ending chooses the format", required=True)
    parser.add_argument("--variables", metavar="A,B", help="write only these variables")
    _add_overwrite(parser, "replace FILE if it exists")


def _import_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workspace", type=_path, metavar="WORKSPACE", help="a .sws or .swr of SEAMCAT 5.0.1 or 5.5")
    _add_output(parser, "STUDY.yaml", "the study (default: the workspace's file name, here)")
    _add_overwrite(parser, "replace STUDY.yaml if it exists")


def _baseband_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help="another simulator's distribution, as CSV, xlsx or Parquet")
    _add_set(parser, "a key of analysis.baseband, bandwidth_mhz, or a header such as columns.ratio_db=CNIR")


def _preset_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME")
    _add_set(parser, "choose a key of the preset or the system, such as modulation=64-QAM or load=low")
    parser.add_argument("--system", metavar="NAME", help="the interferer: dvb_t2, lte_base_station or lte_handset")
    for flag, metavar, about in (
        ("--frequency-mhz", "F", "the TV channel's centre (default: 650)"),
        ("--location-probability", "P", "the share of locations that the field strength serves (default: 0.95)"),
        ("--height-loss-db", "DB", "added to the field strength, to state it at another height than the antenna's"),
        ("--offset-mhz", "F", "with --system, this offset alone: the interferer's centre less the TV channel's"),
        ("--aclr-db", "DB", "with --offset-mhz, the interferer's ACLR in place of the one that the table assumes"),
        ("--protection-ratio-db", "DB", "with --offset-mhz, a ratio measured at that ACLR, to recover the ACS from"),
        ("--margin-db", "DB", "with --system, the wanted level over the sensitivity, to allow for noise (Note 5)"),
    ):
        parser.add_argument(flag, type=_decimal, metavar=metavar, help=about)
    parser.add_argument(
        "--nuisance",
        type=_decimal,
        nargs=3,
        metavar=("E_50", "E_T", "ERP_DBW"),
        help="with --offset-mhz, the nuisance field of an interferer with this e.r.p., whose field in dB(uV/m) "
        "for 1 kW is E_50 for half of the time and E_T for t %% of it",
    )


class _Command(NamedTuple):
    """A command. `function` is "module:name" within `dttmc.cli`, and is imported only when the command is given."""

    function: str
    add_arguments: Callable[[argparse.ArgumentParser], None]
    summary: str


_COMMANDS = {
    "run": _Command("run:main", _run_arguments, "simulate a study, or resume it, and print a summary"),
    "submit": _Command("submit:main", _submit_arguments, "run or reanalyse on a batch cluster, or resume there"),
    "solve": _Command("run:solve", _solve_arguments, "find the value of a key at which a result meets a target"),
    "check": _Command("check:main", _study_arguments, "validate a study, and print its derived values and its cost"),
    "explain": _Command("commands:explain", _explain_arguments, "print one event's link budget, line by line"),
    "vectors": _Command(
        "vectors:main", _vectors_arguments, "show the interferers' power, distance and coupling loss over many events"
    ),
    "analyse": _Command(
        "analyse:main", _analyse_arguments, "answer a changed question from a store, on the same draws"
    ),
    "report": _Command(
        "commands:report", _report_arguments, "write a result as one HTML page or a Word file, and its figures as files"
    ),
    "view": _Command("view:main", _view_arguments, "explore a result in a browser: its map, its pixels and changes"),
    "compare": _Command(
        "commands:compare", _compare_arguments, "show how a second result differs from a first, and which inputs differ"
    ),
    "export": _Command(
        "commands:export", _export_arguments, "write a result as GeoTIFF, CSV, xlsx, NetCDF or a slimmed store"
    ),
    "import": _Command("importing:main", _import_arguments, "turn a SEAMCAT workspace into a study"),
    "baseband": _Command(
        "commands:baseband", _baseband_arguments, "give a fixed link's errors (ITU-R M.1474) from a table of C/(N+I)"
    ),
    "preset": _Command(
        "preset:main", _preset_arguments, "list the built-in receivers, or print one's budget and ratios"
    ),
    "status": _Command("status:main", _store_argument, "show a store's progress, jobs and failures"),
    "cancel": _Command("commands:cancel", _store_argument, "stop a store's jobs"),
    "example": _Command("commands:example", _name_argument, "list the example studies, or copy one here"),
    "profile": _Command("commands:profile", _name_argument, "list the cluster profiles, or copy one here"),
}


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of `dttmc`. Its options name the command's function as `function`."""
    parser = _Parser(prog="dttmc", description="Monte Carlo simulation of interference into digital terrestrial TV.")
    parser.add_argument("--version", action="version", version=f"dttmc {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in _COMMANDS.items():
        sentence = command.summary[0].upper() + command.summary[1:] + "."
        subparser = subparsers.add_parser(name, help=command.summary, description=sentence, epilog=DETAILS.get(name))
        command.add_arguments(subparser)
        subparser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        subparser.set_defaults(function=command.function)

    # Only job scripts call this one, so it has no line in the help.
    drive = subparsers.add_parser("drive")
    drive.add_argument("folder")
    drive.add_argument("seconds", type=float)
    drive.set_defaults(function="commands:drive")
    return parser
