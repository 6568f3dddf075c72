"""What each example's first events add up to. `python tests/helpers/pinned_tallies.py` records it for today's sampler.

These are dttmc's own numbers, and so only a regression: draws are keyed by text, and rewording a key would change
every result in silence.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import yaml

import dttmc
from dttmc.engine.streams import SAMPLER_VERSION
from dttmc.store.chunks import Chunks
from dttmc.store.files import Files

EXAMPLES = sorted((Path(__file__).parents[2] / "configs").glob("*.yaml"))
RECORD = Path(__file__).parents[1] / "fixtures" / f"sampler{SAMPLER_VERSION}-tallies.json"


def tallies_of(example, store, client=None):
    """For each cell: the sum of the weights, and the weighted sum of the scores, or of the bins' numbers."""
    overrides = {"trials": 256}
    if "size_m" in (yaml.safe_load(example.read_text(encoding="utf-8")).get("pixels") or {}):
        overrides["size_m"] = 8000
    result = dttmc.run(dttmc.load_study(example, overrides), store, client=client)
    chunks, cells = Chunks(Files(store), result.attrs["identity"]), {}
    for name in sorted(name for name in chunks.names() if name.endswith("-events0-256")):
        tally = chunks.read(name).sel(component="total")
        if "sums" in tally:
            sums = tally["sums"].sel(sum=["w", "ws"]).sum("pixel").values
        else:
            weights = tally["histogram"].sel(moment="w").sum("pixel").values
            sums = np.column_stack([weights.sum(axis=1), weights @ np.arange(weights.shape[1])])
        for cell, own in zip(tally["cell"].values.tolist(), sums, strict=True):
            cells[cell] = cells.get(cell, 0) + own
    return [[float(f"{value:.8g}") for value in cells[cell]] for cell in sorted(cells)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", dttmc.StudyWarning)
    with tempfile.TemporaryDirectory() as folder:
        found = {example.stem: tallies_of(example, Path(folder, example.stem)) for example in EXAMPLES}
    lines = (f"  {json.dumps(name)}: {json.dumps(cells)}" for name, cells in found.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
