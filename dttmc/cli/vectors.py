"""`dttmc vectors`."""

import argparse
from typing import TYPE_CHECKING, Any

from dttmc.cli import output
from dttmc.cli.job import prepare_job
from dttmc.errors import InputError
from dttmc.report import formatting

if TYPE_CHECKING:
    import pandas as pd

_QUANTILES = (0, 0.01, 0.05, 0.5, 0.95, 0.99, 1)
_SHOWN = {
    "power_dbm": "Power, dBm",
    "distance_km": "Distance, km",
    "coupling_loss_db": "Coupling loss, dB",
    "received_dbm": "Received, dBm",
    "own_distance_km": "Own link's length, km",
    "own_coupling_loss_db": "Own link's coupling loss, dB",
}


def main(options: argparse.Namespace) -> None:
    """Print how the interferers' power, distance and coupling loss are distributed, and perhaps write every one."""
    job = prepare_job(options)

    from dttmc.pipeline.vectors import vectors
    from dttmc.report.writing import check_destination, replacing
    from dttmc.store.files import local_path

    path = None if options.file is None else local_path(options.file)
    if path and path.suffix.lower() != ".csv":
        raise InputError(f"{path} is to hold a CSV table. Give a name that ends in .csv.")
    if path:
        check_destination(job.files, path, options.overwrite)
    table = vectors(
        job, events=options.events, cell=options.cell, pixel=options.pixel, installation=options.installation
    )
    groups = {str(name): _group_facts(rows) for name, rows in table.groupby("group", sort=False)}
    texts = [_group_text(name, facts) for name, facts in groups.items()] or ["No interferer is on in these events."]
    if path:
        with replacing(path) as temporary:
            table.to_csv(temporary, index=False, float_format="%.7g")
        texts.append(f"Wrote {path}, with {formatting.counted(len(table), 'row')}.")
    output.warn(job.warnings)
    output.answer(
        options.json, {"file": path and str(path), "quantiles": _QUANTILES, "groups": groups}, "\n\n".join(texts)
    )


def _group_facts(rows: "pd.DataFrame") -> dict[str, Any]:
    names = [name for name in _SHOWN if name in rows and rows[name].notna().any()]
    facts = {"rows": len(rows), "full_power_share": float(rows["at_full_power"].mean())}
    return facts | {name: rows[name].quantile(list(_QUANTILES)).tolist() for name in names}


def _group_text(name: str, facts: dict[str, Any]) -> str:
    heading = f"{name}: {facts['rows']:,} transmissions, {100 * facts['full_power_share']:.1f} % of them at full power"
    rows = [["", "least", *(f"{100 * share:g} %" for share in _QUANTILES[1:-1]), "most"]]
    rows += [[title, *(f"{value:.4g}" for value in facts[line])] for line, title in _SHOWN.items() if line in facts]
    return f"{heading}\n{formatting.table(rows, indent='  ')}"
