"""`dttmc compare`."""

import argparse

from dttmc.cli import output
from dttmc.report.text.compare import Comparison, comparison_text
from dttmc.store.files import Files


def main(options: argparse.Namespace) -> None:
    first, second = Files(options.first), Files(options.second)
    comparison = Comparison.of(first, second)
    rows = list(comparison.rows())
    facts = {
        "first": first.location,
        "second": second.location,
        "inputs": {key: {"first": old, "second": new} for key, (old, new) in comparison.inputs.items()},
        "results": rows,
        "notes": comparison.notes,
    }
    output.answer(options.json, facts, comparison_text(comparison, rows))
