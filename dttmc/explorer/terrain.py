"""The terrain as a layer. A store holds no heights, so they are read from the study's own files."""

import json
from pathlib import Path

import numpy as np

from dttmc.errors import InputError, warnings_to, wording
from dttmc.explorer.frame import MapFrame
from dttmc.explorer.lanes import Heartbeat
from dttmc.explorer.layers import Squares
from dttmc.explorer.opened import OpenedResult
from dttmc.geo.window import Window
from dttmc.readers.ground import Ground
from dttmc.schema import ground_choice
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document
from dttmc.study.inputs.files import InputFiles, first_changed_file
from dttmc.study.inputs.ground import LAND, TERRAIN
from dttmc.study.inputs.ground_files import GroundFiles, PathBounds
from dttmc.study.notes import Notes

# The terrain is often finer than the pixels, so a view of few pixels still gets about this many heights a side.
_LEAST_SIDE = 400
_ROWS_AT_ONCE = 32


def terrain_of(scenario: Scenario) -> GroundKeys | None:
    """Return the bare ground under a scenario's wanted paths, or else under some interferers', if it has any."""
    of_groups = (ground_choice.ground_keys(scenario, group) for group in scenario.interferers.values())
    for terrain, land in (GroundKeys(scenario.wanted.terrain, scenario.wanted.land), *of_groups):
        if terrain:
            return GroundKeys(terrain.model_copy(update={"clutter": None}), land)
    return None


class Heights:
    """A reader of the ground under a map. It looks for the files in the working folder, and then beside the store."""

    def __init__(self, opened: OpenedResult, frame: MapFrame) -> None:
        self._files, self._frame = opened.files, frame
        self._checksums = json.loads(opened.selection.result.attrs["input_checksums"])
        self._grounds: dict[GroundKeys, Ground] = {}

    def squares(self, keys: GroundKeys, window: Window, side: int, heartbeat: Heartbeat) -> Squares:
        """Return the height in the middle of each square of a window. The sea has none."""
        if keys not in self._grounds:
            self._grounds[keys] = self._ground(keys)
        ground = self._grounds[keys]
        step = min(side, max(window.shape) / _LEAST_SIDE)
        counts = [round(length / step) or 1 for length in window.shape]
        rows, columns = (
            span.start + (np.arange(count) + 0.5) * (span.stop - span.start) / count
            for span, count in zip(window.slices, counts, strict=True)
        )
        heights_m = np.empty(counts, np.float32)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            heartbeat(first / len(rows))
            strip = slice(first, first + _ROWS_AT_ONCE)
            east, north = map(np.ravel, self._frame.places(*np.meshgrid(rows[strip], columns, indexing="ij")))
            is_land = ground.land.holds(east, north) if ground.land else True
            heights_m[strip] = np.where(is_land, ground.usable_m(east, north), np.nan).reshape(-1, len(columns))
        return Squares(heights_m, window)

    def _ground(self, keys: GroundKeys) -> Ground:
        folders = [Path.cwd(), *([Path(self._files.location).parent] if self._files.is_local else [])]
        errors = []
        for folder in folders:
            try:
                return self._read(keys, folder)
            except InputError as error:
                errors.append(error)
        remedy = wording(command="Give the command", python="Call dttmc.view")
        raise InputError(f"A store holds no terrain. {remedy} in the study's folder. {errors[0]}")

    def _read(self, keys: GroundKeys, folder: Path) -> Ground:
        sections = {name: own.model_dump(mode="json") for name, own in keys._asdict().items() if own}
        document = Document({"wanted": sections}, self._files.location)
        files, frame = InputFiles(folder, Notes()), self._frame
        west, east, south, north = (1000 * edge_km for edge_km in frame.edges_km(frame.whole))
        extent = PathBounds(frame.crs, (west, south, east, north)) if frame.crs else None
        # The run has given the files' warnings.
        with warnings_to(lambda _warning: None):
            ground = GroundFiles(files, extent).read(keys, TERRAIN, LAND, document)
        if name := first_changed_file(self._checksums, files.checksums):
            raise InputError(f"{name} has changed since the run.")
        return ground
