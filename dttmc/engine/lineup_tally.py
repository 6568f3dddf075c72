"""Adding to a chunk's tally the homes that an event fails on any of their channels."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
import xarray as xr
from numpy import float32 as f32

from dttmc.engine.any_channel import JointShadowing, Struck
from dttmc.engine.blame import Blame
from dttmc.engine.kernels import sets
from dttmc.engine.kernels.arithmetic import Values
from dttmc.engine.recorder import EventLevels, Recorder, Span
from dttmc.event.draw_keys import MAST, Quantity
from dttmc.event.draws import EVENT_DRAWS, Draws
from dttmc.event.importance import TILTED_SHARE
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.units import Value
from dttmc.schema.scenario import Scenario
from dttmc.study.lineups import Lineup


class JudgedCell(Protocol):
    """A cell that has just been given a span of events, whose values are `levels`."""

    scenario: Scenario
    pixels: PixelInputs
    recorder: Recorder
    blame: Blame | None
    levels: EventLevels


class LineupTally:
    """The `any_sums` and `any_largest` of one lineup, which a tally holds in its first cell.

    Their score is the share of all a pixel's locations that are lost. `cells` holds those that serve any pixel, by
    their number. `needs` holds the expressions whose values `add` takes, in the pixels where it `is_needed`.
    """

    def __init__(self, tally: xr.Dataset, lineup: Lineup, cells: Mapping[int, JudgedCell]) -> None:
        used = [
            channel for channel, cell in enumerate(lineup.cells) if cell in cells and cells[cell].pixels.is_taken.any()
        ]
        self._own, self._failing, self._failing_too = (
            [cells[numbers[channel]] for channel in used if numbers] for numbers in lineup
        )
        first = int(np.searchsorted(tally["cell"].values, lineup.cells[0]))
        self._sums, self._largest = tally["any_sums"].values[first], tally["any_largest"].values[first]
        self._sets = tally["any_sets"].values[first] if "any_sets" in tally else None
        self.needs: list[Value] = []
        if used:
            scenarios, pixels = [cell.scenario for cell in self._own], [cell.pixels for cell in self._own]
            self._joint = JointShadowing(scenarios, pixels, drawn=self._own[0].recorder.judges_drawn_signals)
            self.is_needed = self._joint.is_in[0].any(axis=0)
            owners = [Draws(MAST.format(f"of rank {draw}")) for draw in range(self._joint.draws)]
            self.needs = [EVENT_DRAWS.uniform(Quantity.SLOT) >= TILTED_SHARE, owners[0].uniform(Quantity.LEVEL)]
            self.needs += [draws.normal(Quantity.SHADOWING) for draws in owners]

    def add(self, values: Sequence[Values], span: Span) -> None:
        """Add a span of events, which every cell has been given already. `values` are those of `needs`."""
        is_untilted, place, *deviates = values
        channels = np.flatnonzero(self._joint.is_in[0, :, span.pixels].any(axis=1))
        own, failing, failing_too = (
            [cells[channel] for channel in channels.tolist() if cells]
            for cells in (self._own, self._failing, self._failing_too)
        )
        weight = failing[0].levels.weight
        if any(cell.levels.weight is not weight for cell in failing):
            is_taken = self._joint.is_in[0][channels, span.pixels, None]
            weight = common_weight(np.array([cell.levels.weight for cell in failing]), is_taken, is_untilted)
        draws, everyone = np.array(deviates), np.ones_like(weight)
        by_component = []
        for name in ("total_mw", "fixed_mw")[: self._sums.shape[1]]:
            struck = _struck(failing, name, span)
            too = _struck(failing_too, name, span) if failing_too else None
            _, counted = self._joint.lost_once(span.pixels, struck, draws, place, too, channels=channels)
            by_component.append(counted.sum(axis=1))
        for selection, component in np.ndindex(self._sums.shape[:2]):
            out = self._sums[selection, component, span.pixels], self._largest[selection, component, span.pixels]
            lost, all_lost = by_component[component][selection], by_component[0][selection]
            span.add_to_sums(weight, everyone, lost, all_lost, span.skip, span.end, *out)
            if self._sets is not None:
                sets.add_to_sets(
                    weight, everyone, lost, span.skip, span.end, self._sets[selection, component, span.pixels]
                )
        # The last component is that of the fixed interferers, as the blame is.
        if all(cell.blame and cell.blame.needs for cell in own):
            losses = []
            for cell, lost, failed in zip(failing, counted[0], struck.failed, strict=True):
                if cell.scenario.victim.filter:
                    # No site is blamed for what a filter's own loss would fail.
                    lost *= cell.recorder.failed_by_fixed(cell.levels, span) / np.maximum(failed, f32(1e-30))
                losses.append(weight * lost)
            whole = sum(losses[1:], start=losses[0])
            for cell, lost in zip(own, losses, strict=True):
                assert cell.blame
                cell.blame.add_for_any_channel(lost, whole, span)


def _struck(cells: Sequence[JudgedCell], component: str, span: Span) -> Struck:
    """Return what one component's interference does in each cell."""
    levels_mw = [getattr(cell.levels, component) for cell in cells]
    chances = [cell.recorder.chances(own, cell.levels, span) for cell, own in zip(cells, levels_mw, strict=True)]
    struck = Struck(np.array(levels_mw), *np.stack(chances, axis=1))
    if cells[0].recorder.judges_drawn_signals:
        # Every channel has been judged at one drawn location, so a failure is the whole of it.
        struck.served[:] = 1
    return struck


def common_weight(weights: Values, is_taken: np.typing.NDArray[np.bool_], is_untilted: Values) -> Values:
    """Return the weight of each event on all the channels that are taken. The arrays end in (pixel, event).

    Channels that different interferers harm may be tilted differently. Only the untilted events are then the same.
    """
    weight = np.take_along_axis(weights, is_taken.argmax(axis=0)[None], axis=0)[0]
    differs = (np.abs(weights - weight) > 1e-3 * weight) & is_taken
    return np.where(differs.any(axis=(0, 2))[:, None], is_untilted / f32(1 - TILTED_SHARE), weight)
