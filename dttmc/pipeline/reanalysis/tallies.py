"""From the stored cells' tallies to those of the cells that are asked for."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures import signals
from dttmc.analysis.scoring import estimates
from dttmc.errors import InputError, entry_point
from dttmc.event.pixel_inputs import PixelInputs, WantedLevel
from dttmc.geo.window import Window
from dttmc.pipeline.reanalysis.question import StoredCell
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.radio.units import Floats
from dttmc.study.study import Definition
from dttmc.tally import dataset, histogram, partial
from dttmc.tally.histogram import Bins, ScoredBins
from dttmc.tally.rescoring import ABSOLUTE_ERROR, RELATIVE_ERROR, end_error

# How far above the served limit a shared histogram's ends are checked.
_MARGINS_DB = np.array([0.01, 3, 10, 30, 60])


@dataclass(frozen=True)
class StoredTallies:
    """A store's tallies, as a run of the changed `study` would have made them.

    `origins` holds the stored cell behind each of the study's cells. Kept events are counted again if `is_counting`,
    and otherwise the wanted level is integrated over them.
    """

    source: SourceStore
    study: Definition
    origins: Sequence[StoredCell]
    is_counting: bool

    def stored_blocks(self, cells: Sequence[int]) -> list[int]:
        """Return the store's blocks that hold the origins of these cells, in order."""
        return sorted({self._location(cell)[0] for cell in cells})

    def shared_tally(self, cells: Sequence[int], merged_by_block: Mapping[int, xr.Dataset]) -> xr.Dataset:
        """Return these cells' tally of the shared surroundings, from the merged tally of each stored block."""
        parts = []
        for cell in cells:
            block, place = self._location(cell)
            change = self.origins[cell].change
            part = _shifted(merged_by_block[block].isel(cell=[place]), change.shift_db)
            if change.scoring == "histogram":
                # The reduction does the scoring. This only refuses a change that reaches past the histogram's ends.
                median_dbm = self.study.cells[cell].victim.receiver.served_dbm + _MARGINS_DB
                for surroundings in range(part.sizes["pixel"]):
                    self._histogram_sums(cell, part, np.array([surroundings]), WantedLevel(median_dbm))
            parts.append(part)
        return _joined(cells, parts)

    def patch_tally(
        self,
        patch: Window,
        cells: Sequence[int],
        cell_pixels: Sequence[PixelInputs],
        *,
        further: bool,
    ) -> xr.Dataset:
        """Return these cells' tally of a patch. With `further`, it includes the events beyond `trials`.

        `cell_pixels` holds the pixels of the patch's whole tile, in each cell.
        """
        source = self.source

        @functools.lru_cache(maxsize=1)
        def merged(block: int) -> xr.Dataset:
            batches = source.batches_of(patch, block, further=further)
            return dataset.merge(source.chunk(patch, block, batch) for batch in batches)

        tile_pixels = dict(zip(cells, cell_pixels, strict=True))
        parts: dict[int, xr.Dataset] = {}
        # By stored block, so that each is read once.
        for cell in sorted(cells, key=self._location):
            block, place = self._location(cell)
            change = self.origins[cell].change
            if not source.batches_of(patch, block):
                parts[cell] = dataset.empty(replace(source.plan.contents, events=False), [cell], [], range(0))
                continue
            part = _shifted(merged(block).isel(cell=[place]), change.shift_db)
            in_tile = np.searchsorted(tile_pixels[cell].number, part["pixel"].values)
            pixels = tile_pixels[cell][in_tile]
            if change.scoring == "events":
                batches = source.batches_of(patch, block, further=further)
                part = dataset.merge(self._replayed(cell, patch, batch, pixels) for batch in batches)
            elif change.scoring == "histogram":
                part = self._rescored(cell, part, pixels)
            parts[cell] = part
        joined = _joined(cells, [parts[cell] for cell in cells])
        # The sets are those of the stored scores.
        is_from_histogram = any(self.origins[cell].change.scoring == "histogram" for cell in cells)
        return joined.drop_vars("sets", errors="ignore") if is_from_histogram else joined

    def kept_events(self, patch: Window | None, cells: Sequence[int]) -> xr.Dataset:
        """Return these cells' tally with its events, for a patch or, with None, for the shared surroundings."""
        source = self.source

        @functools.lru_cache(maxsize=1)
        def stored(block: int) -> xr.Dataset:
            batches = source.batches_of(patch, block)
            return signals.join_events(source.chunk(patch, block, batch, events=True) for batch in batches)

        parts = []
        for cell in cells:
            block, place = self._location(cell)
            change = self.origins[cell].change
            if not source.batches_of(patch, block):
                parts.append(dataset.empty(source.plan.contents, [cell], [], range(0)))
                continue
            part = stored(block).isel(cell=[place])
            shifts_db = {"interference_dbm": change.shift_db, "wanted_dbm": change.wanted_shift_db}
            shifted = {name: part[name] + shift_db for name, shift_db in shifts_db.items() if name in part}
            parts.append(part.assign(shifted))
        return _joined(cells, parts)

    def _location(self, cell: int) -> tuple[int, int]:
        """Return the stored block of a cell's origin, and the origin's place in that block."""
        return self.source.block_and_place(self.origins[cell].cell)

    def _replayed(self, cell: int, patch: Window, batch: str, pixels: PixelInputs) -> xr.Dataset:
        """Return one cell's tally of a batch, made afresh from the kept events."""
        from dttmc.engine.replay import replay

        block, place = self._location(cell)
        scenario, change = self.study.cells[cell], self.origins[cell].change
        kept = self.source.chunk(patch, block, batch, events=True)
        tally = replay(
            kept.isel(cell=place),
            scenario,
            pixels.wanted_level(scenario),
            replace(self.source.plan.contents, events=False),
            counting=self.is_counting,
            shift_db=change.shift_db,
            wanted_shift_db=change.wanted_shift_db,
        )
        return partial.emptied(tally, dataset.trials(kept)[[place]] > 0)

    def _rescored(self, cell: int, tally: xr.Dataset, pixels: PixelInputs) -> xr.Dataset:
        """Return one cell's tally, with the sums of its served pixels worked out from their histograms."""
        served = np.flatnonzero(pixels.is_served & (dataset.trials(tally)[0] > 0))
        tally = tally.assign({name: xr.zeros_like(tally[name]) for name in ("sums", "largest")})
        tally["errors"] = ("cell", "component", "pixel", "side"), np.zeros(tally["largest"].shape)
        if served.size:
            wanted = pixels.wanted_level(self.study.cells[cell])[served]
            scores = self._histogram_sums(cell, tally, served, wanted)
            for name, values in scores.items():
                tally[name].values[0][:, served] = values
        return tally

    def _histogram_sums(
        self, cell: int, tally: xr.Dataset, pixels: NDArray[np.intp], wanted: WantedLevel
    ) -> dict[str, Floats]:
        """Return the `sums`, `largest` and `errors` of some pixels, each as (component, pixel, ...).

        The errors say how far a mean may be too high and too low. Beyond the stated error, the question is refused.
        """
        scenario = self.study.cells[cell]
        judge = estimates.judge_of(scenario, wanted)
        median_dbm = wanted.median_dbm
        independent_events = estimates.independent_events(scenario)
        start_dbm, step_db = tally["start_dbm"].values[0, pixels], float(tally["step_db"].values[0])
        all_sums, largest, errors = [], [], []
        for component in tally["histogram"].values[0][:, pixels]:
            scored = ScoredBins(Bins.of(component, start_dbm, step_db), judge, median_dbm)
            sums = scored.sums()
            weight, weighted_score = (sums[:, dataset.SUMS.index(name)] for name in ("w", "ws"))
            all_sums.append(sums)
            largest.append((scored.bins.typical_share * scored.score).max(axis=-1) * weight)
            error = end_error(component, start_dbm, step_db, judge, median_dbm)
            if (error > RELATIVE_ERROR * weighted_score / weight + ABSOLUTE_ERROR / independent_events).any():
                raise self._too_narrow(cell, start_dbm, step_db * (component.shape[1] - 2))
            errors.append(np.column_stack([error + side for side in scored.slack()]))
        if len(all_sums) > 1:
            total_sums, fixed_sums = all_sums
            squared_gap, _ = histogram.paired_gap(total_sums, fixed_sums, None, judge, median_dbm)
            fixed_sums[:, dataset.SUMS.index("w2d2")] = squared_gap
        # No event adds more to the total's score less a component's than it does to the total's.
        terms = [np.column_stack([of_component, largest[0]]) for of_component in largest]
        return {"sums": np.array(all_sums), "largest": np.array(terms), "errors": np.array(errors)}

    def _too_narrow(self, cell: int, start_dbm: Floats, span_db: float) -> InputError:
        """Return the refusal of a cell whose answer depends on events beyond the ends of the histograms."""
        labels = " and ".join(f"{name} is {value}" for name, value in self.study.labels(cell).items())
        where = f" where {labels}" if labels else ""
        if self.source.plan.contents.lattice == "window":
            cause = f"each pixel's histogram spans only {span_db:g} dB about what it tolerated"
            remedy = "Ask for a smaller change, or run the study with this one, or with keep: events."
        else:
            cause = f"the histograms would span only {start_dbm[0]:.0f} to {start_dbm[0] + span_db:.0f} dBm"
            remedy = f"Ask for a smaller change, or give this one to {entry_point('run')}."
        return InputError(
            f"{self.source.files.location} cannot answer this{where}: {cause}, and events beyond that would now "
            f"matter. {remedy}"
        )


def _shifted(tally: xr.Dataset, shift_db: float) -> xr.Dataset:
    """Return the tally with every level of interference higher by `shift_db`."""
    if not shift_db or "start_dbm" not in tally:
        return tally
    changed = {"start_dbm": tally["start_dbm"] + shift_db}
    if "pairs" in tally:
        # The pairs' bins no longer matter, since each is scored at its mean.
        is_level = np.array([name.endswith("_mw") for name in dataset.PAIR_MOMENTS])
        changed["pairs"] = tally["pairs"] * np.where(is_level, 10 ** (shift_db / 10), 1)
    return tally.assign(changed)


def _joined(cells: Sequence[int], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Return one tally from parts that each hold one cell. A pixel or a variable that a part lacks is zero."""
    if len(parts) == 1:
        return parts[0].assign_coords(cell=list(cells))
    pixels = np.unique(np.concatenate([part["pixel"].values for part in parts]))
    joined = xr.Dataset(coords={**parts[0].coords, "cell": list(cells), "pixel": pixels}, attrs=parts[0].attrs)
    sizes = {"cell": len(cells), "pixel": len(pixels)}
    for index, part in enumerate(parts):
        places: dict[str, Any] = {
            "cell": slice(index, index + 1),
            "pixel": np.searchsorted(pixels, part["pixel"].values),
        }
        for name, array in part.data_vars.variables.items():
            if name not in joined:
                shape = [sizes.get(str(dim), size) for dim, size in array.sizes.items()]
                joined[name] = array.dims, np.zeros(shape, array.dtype)
            joined.variables[name].values[tuple(places.get(str(dim), slice(None)) for dim in array.dims)] = array.values
    return joined
