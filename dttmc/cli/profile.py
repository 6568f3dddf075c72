"""`dttmc profile`."""

import argparse
from pathlib import Path

from dttmc import shipped
from dttmc.cli import output
from dttmc.report import formatting


def main(options: argparse.Namespace) -> None:
    if options.name is None:
        profiles = shipped.listing(shipped.PROFILES)
        listing = f"{formatting.table(list(profiles.items()))}\n\n`dttmc profile NAME` copies one here."
        output.answer(options.json, {"profiles": profiles}, listing)
        return
    names = shipped.copy(shipped.PROFILES, options.name, Path())
    output.answer(options.json, {"files": names}, f"Copied {', '.join(names)}. Its comments say what to edit.")
