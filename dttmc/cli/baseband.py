"""`dttmc baseband`."""

import argparse
import os
from pathlib import Path
from typing import Any

import numpy as np

from dttmc.cli import output
from dttmc.report.text import measures
from dttmc.study.inputs.ratio_table import keys_of, read_ratios
from dttmc.study.overrides import parse_override


def main(options: argparse.Namespace) -> None:
    keys = keys_of(map(parse_override, options.set))
    ratios = read_ratios(Path(os.path.expanduser(options.table)), keys)  # noqa: PTH111  (Path's raises)
    link = keys.link(keys.bandwidth_mhz or 0.0)
    figures = link.figures(ratios.ratio_db, ratios.share)
    facts: dict[str, Any] = {"table": options.table, "kind": ratios.kind, "rows": ratios.rows, **figures}
    extremes = [link.figures(*each) for each in ratios.extremes]
    for name in figures if extremes else ():
        values = [each[name] for each in (figures, *extremes)]
        facts |= {f"{name}_low": float(np.fmin.reduce(values)), f"{name}_high": float(np.fmax.reduce(values))}
    output.answer(options.json, facts, measures.of_table(facts, keys))
