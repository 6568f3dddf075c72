"""The distributions of one pixel's wanted level, interference and their ratios, from a store's tallies."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.measures import signals
from dttmc.analysis.measures.empirical import BoundedDistribution
from dttmc.analysis.measures.signals import Events, EventSignals, Histogram, Noise, Signals, TalliedSignals
from dttmc.errors import InputError
from dttmc.event.pixel_inputs import WantedLevel
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.units import Floats
from dttmc.store.chunks import Chunks
from dttmc.store.files import Files
from dttmc.store.variables import PixelStatus
from dttmc.store.zipped import readable
from dttmc.study import blocks
from dttmc.study.study import Definition
from dttmc.tally import dataset

_CHUNK = re.compile(r"(?:shared|row(\d+)-column(\d+))-block(\d+)-events(\d+)-\d+(?:-part\w+)?")
_POINTS = 200
_TAIL = 1e-6


@dataclass(frozen=True)
class Cumulative:
    """The share of all events, served or not, at or below each level, with its 95 % interval.

    Events with no interference, and those with overload, lie beyond the levels: the share need not run from 0 to 1.
    """

    level: Floats
    unit: str
    share: Floats
    low: Floats
    high: Floats


def distributions(files: Files, result: xr.Dataset, study: Definition, cell: int, pixel: int) -> dict[str, Cumulative]:
    """By name: `wanted`, `interference`, and the ratios as `victim.criterion` spells them.

    Cells and pixels are counted row by row. A quantity that is never finite is left out. Raises `InputError`, with
    the remedy, where the store cannot tell.
    """
    found = {}
    own = _signals(readable(files), result, study, cell, pixel)
    for name in signals.quantities_of(study.cells[cell]):
        bracket = own.distribution(name)
        if (level := _levels(bracket)) is not None:
            found[name] = Cumulative(level, "dB" if name in signals.RATIOS else "dBm", *bracket.at_most(level)[:, 0])
    return found


def _levels(bracket: BoundedDistribution) -> Floats | None:
    """Evenly spaced, over all but the tails of the finite levels."""
    law = bracket.central
    below, above = ((law.w * (law.level_db == end)).sum() / law.total.item() for end in (-np.inf, np.inf))
    if not (np.isfinite(law.level_db) & (law.w > 0)).any():
        return None
    ends = law.quantile(below + (1 - below - above) * np.array([[_TAIL, 1 - _TAIL]]))[0]
    return np.linspace(ends[0] - 0.5, ends[1] + 0.5, _POINTS) if np.isfinite(ends).all() else None


def _signals(files: Files, result: xr.Dataset, study: Definition, cell: int, pixel: int) -> Signals:
    scenario, plan = study.cells[cell], json.loads(result.attrs.get("plan", "{}"))
    row, column = divmod(pixel, result.sizes["x"]) if "y" in result.dims else (0, pixel)
    where = dict(zip((axis.name for axis in study.axes), np.unravel_index(cell, study.shape), strict=True))
    here = result.isel(where | {"y": row, "x": column, "pixel": column}, missing_dims="ignore")
    law, chunks = wanted_distribution(scenario), Chunks(files, result.attrs.get("identity", ""))
    if reason := signals.why_unknown(scenario):
        raise InputError(f"There are no distributions: {reason}.")
    if "status" not in here or not chunks.names():
        raise InputError(f"{files.location} holds no tallies, so no distributions. Use the store that was simulated.")
    if here["status"] != PixelStatus.DONE:
        raise InputError("This pixel has no estimates, so no distributions. Choose one that is served.")
    if not plan["contents"]["events" if law.is_drawn else "lattice"]:
        keep = "events" if law.is_drawn else "histograms"
        raise InputError(f"{files.location} does not hold these distributions. Run the study with `keep: {keep}`.")

    def own(name: str) -> xr.Dataset:
        tally = chunks.read(name, events=law.is_drawn)
        kind = int(here["surroundings"]) if "surroundings" in here else 0
        return tally.sel(cell=[cell], pixel=[kind - tally.sizes["pixel"] if plan["contents"]["shared"] else pixel])

    names = _chunk_names(chunks, plan, study, cell, (row, column), is_grid="y" in result.dims)
    batches = (batch for batch in map(own, names) if dataset.trials(batch).all())
    median_dbm = here["wanted_dbm"].values.reshape(1)
    existing_dbm = here["co_channel_dbm"].values.reshape(1) if scenario.has_existing else None
    noise = Noise.of(scenario, signals.noise_rise_db(scenario, WantedLevel(median_dbm, existing_dbm)))
    if law.is_drawn:
        return EventSignals(Events.of(scenario, signals.join_events(batches).isel(cell=0), median_dbm), noise)
    return TalliedSignals(Histogram.of(scenario, dataset.merge(batches).isel(cell=0)), median_dbm, law.sigma_db, noise)


def _chunk_names(
    chunks: Chunks, plan: dict[str, Any], study: Definition, cell: int, place: tuple[int, int], *, is_grid: bool
) -> list[str]:
    """Those that hold a pixel of a cell, in the order of their events."""
    every = blocks.blocks(study.shape, plan["block_shape"])
    block = next(number for number, own in enumerate(every) if cell in blocks.cells_of(study.shape, own))
    side = plan["patch_side"] if is_grid else plan["patch_side"] ** 2
    corner = (None, None) if plan["contents"]["shared"] else tuple(str(at // side * side) for at in place)
    found = (match for match in map(_CHUNK.fullmatch, chunks.names()) if match)
    own = [match for match in found if match.group(1, 2, 3) == (*corner, str(block))]
    return [match[0] for match in sorted(own, key=lambda match: int(match[4]))]
