"""`dttmc example`."""

import argparse
import shlex
from pathlib import Path

from dttmc import shipped
from dttmc.cli import output
from dttmc.report import formatting


def main(options: argparse.Namespace) -> None:
    if options.name is None:
        examples = shipped.listing(shipped.EXAMPLES)
        listing = f"{formatting.table(list(examples.items()))}\n\n`dttmc example NAME` copies one here."
        output.answer(options.json, {"examples": examples}, listing)
        return
    names = shipped.copy(shipped.EXAMPLES, options.name, Path())
    advice = f"Copied {', '.join(names)}. Next: dttmc run {shlex.quote(names[0])}"
    output.answer(options.json, {"study": names[0], "files": names}, advice)
