"""The distributions of one pixel's wanted level, interference and their ratios, from a store's tallies."""

import re
from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from dttmc.analysis.measures import network_events, per_pixel, signals
from dttmc.analysis.measures.empirical import BoundedDistribution
from dttmc.analysis.measures.signals import Signals
from dttmc.errors import InputError
from dttmc.event.pixel_inputs import WantedLevel
from dttmc.event.wanted import wanted_distribution
from dttmc.pipeline.plan import Plan
from dttmc.radio.network.arrivals import Arrivals
from dttmc.radio.units import Floats
from dttmc.schema.scenario import STAND_IN_DBM, Scenario
from dttmc.store.chunks import Chunks
from dttmc.store.files import Files
from dttmc.store.pinned import readable
from dttmc.store.variables import PixelStatus
from dttmc.study import blocks
from dttmc.study.study import Definition
from dttmc.tally import dataset

_CHUNK_NAME = re.compile(
    r"(?:shared|row(?P<row>\d+)-column(?P<column>\d+))-block(?P<block>\d+)-events(?P<first_event>\d+)-\d+(?:-part\w+)?"
)
_LEVEL_COUNT = 200
# The levels span all but this share of the events at either end, and a margin.
_TAIL_SHARE, _MARGIN_DB = 1e-6, 0.5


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
    """Return the distributions of `wanted`, `interference`, and the ratios as `victim.criterion` spells them.

    Cells and pixels are counted row by row. A quantity that is never finite is left out. Raises `InputError`, with
    the remedy, where the store cannot tell.
    """
    pixel_signals = _signals(readable(files), result, study, cell, pixel)
    curves = {}
    for quantity in signals.quantities_of(study.cells[cell]):
        distribution = pixel_signals.distribution(quantity)
        if (levels := _levels(distribution)) is not None:
            unit = "dB" if quantity in signals.RATIOS else "dBm"
            curves[quantity] = Cumulative(levels, unit, *distribution.at_most(levels)[:, 0])
    return curves


def _levels(distribution: BoundedDistribution) -> Floats | None:
    """Return even steps over all but the tails of the finite levels, or None if there are no such levels."""
    central = distribution.central
    if not (np.isfinite(central.level_db) & (central.w > 0)).any():
        return None
    below, above = ((central.w * (central.level_db == end)).sum() / central.total.item() for end in (-np.inf, np.inf))
    lowest, highest = central.quantile(below + (1 - below - above) * np.array([[_TAIL_SHARE, 1 - _TAIL_SHARE]]))[0]
    if not np.isfinite([lowest, highest]).all():
        return None
    return np.linspace(lowest - _MARGIN_DB, highest + _MARGIN_DB, _LEVEL_COUNT)


def _signals(files: Files, result: xr.Dataset, study: Definition, cell: int, pixel: int) -> Signals:
    """Return one pixel's wanted level, noise and interference, as its chunks have tallied them."""
    scenario = study.cells[cell]
    row, column = divmod(pixel, result.sizes["x"]) if "y" in result.dims else (0, pixel)
    indices = dict(zip((axis.name for axis in study.axes), np.unravel_index(cell, study.shape), strict=True))
    here = result.isel(indices | {"y": row, "x": column, "pixel": column}, missing_dims="ignore")
    chunks = Chunks(files, result.attrs.get("identity", ""))
    plan = _checked_plan(files, chunks, here, scenario)
    wanted = wanted_distribution(scenario)

    def pixel_tally(name: str) -> xr.Dataset:
        tally = chunks.read(name, events=wanted.is_drawn)
        if not plan.contents.shared:
            return tally.sel(cell=[cell], pixel=[pixel])
        # The kinds of shared surroundings are the pixels below 0.
        kind = int(here["surroundings"]) if "surroundings" in here else 0
        return tally.sel(cell=[cell], pixel=[kind - tally.sizes["pixel"]])

    names = _chunk_names(chunks, plan, study, cell, (row, column), is_grid="y" in result.dims)
    batches = (batch for batch in map(pixel_tally, names) if dataset.trials(batch).all())
    median_dbm = np.reshape(STAND_IN_DBM if scenario.wanted.is_stand_in else here["wanted_dbm"].values, 1)
    existing_dbm = here["co_channel_dbm"].values.reshape(1) if scenario.has_existing else None
    arrivals = None
    if scenario.has_arrivals:
        arrivals = Arrivals(*(here[f"arrival_{field.name}"].values[None] for field in fields(Arrivals)))
    tally = (signals.join_events(batches) if wanted.is_drawn else dataset.merge(batches)).isel(cell=0)
    pair_count = network_events.pair_count(tally, 1) if arrivals and not wanted.is_drawn else 0
    return per_pixel.signals_of(scenario, tally, WantedLevel(median_dbm, existing_dbm, arrivals), pair_count)


def _checked_plan(files: Files, chunks: Chunks, pixel_result: xr.Dataset, scenario: Scenario) -> Plan:
    """Return the store's plan, or refuse a pixel whose distributions the store cannot give."""
    if reason := signals.why_unknown(scenario):
        raise InputError(f"There are no distributions: {reason}.")
    if "status" not in pixel_result or not chunks.names():
        raise InputError(f"{files.location} holds no tallies, so no distributions. Use the store that was simulated.")
    if pixel_result["status"] != PixelStatus.DONE:
        raise InputError("This pixel has no estimates, so no distributions. Choose one that is served.")
    plan = Plan.from_json(pixel_result.attrs["plan"])
    needs_events = wanted_distribution(scenario).is_drawn
    if not (plan.contents.events if needs_events else plan.contents.lattice):
        keep = "events" if needs_events else "histograms"
        raise InputError(f"{files.location} does not hold these distributions. Run the study with `keep: {keep}`.")
    return plan


def _chunk_names(
    chunks: Chunks, plan: Plan, study: Definition, cell: int, row_and_column: tuple[int, int], *, is_grid: bool
) -> list[str]:
    """Return the names of the chunks that hold a pixel of a cell, in the order of their events."""
    all_blocks = blocks.blocks(study.shape, plan.block_shape)
    block = next(number for number, block in enumerate(all_blocks) if cell in blocks.cells_of(study.shape, block))
    side = plan.patch_side if is_grid else plan.patch_side**2
    patch = (None, None) if plan.contents.shared else tuple(str(index // side * side) for index in row_and_column)
    matches = [
        match
        for match in map(_CHUNK_NAME.fullmatch, chunks.names())
        if match and match.group("row", "column", "block") == (*patch, str(block))
    ]
    return [match.string for match in sorted(matches, key=lambda match: int(match["first_event"]))]
