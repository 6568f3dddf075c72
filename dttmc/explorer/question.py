"""Some changes to the stored study: the library's answers to them, and the command that asks the same."""

import contextlib
import functools
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd
import xarray as xr

from dttmc.errors import InputError, warnings_to
from dttmc.explorer.lanes import Heartbeat
from dttmc.explorer.opened import OpenedResult, without_channel
from dttmc.geo.window import Window
from dttmc.pipeline.executor import InProcess
from dttmc.pipeline.progress import Progress
from dttmc.pipeline.reanalysis import choice
from dttmc.pipeline.reanalysis.from_store import FromStore
from dttmc.pipeline.reanalysis.replay import Replay
from dttmc.pipeline.reanalysis.run import analyse
from dttmc.pipeline.reanalysis.window import WindowQuestion, sites_to_blame
from dttmc.report import formatting
from dttmc.report.selection import Selection
from dttmc.store.files import TemporaryFiles
from dttmc.store.memory import MemoryFiles
from dttmc.store.result import open_result
from dttmc.study.overrides import parse_override
from dttmc.study.study import Definition

# An answer is held in memory, with room for every scenario, and is worked out on one core.
_MAX_PIXELS, _MAX_PIXELS_TIMES_CELLS = 500_000, 5_000_000
_MAX_SECONDS = 120


class _Beating(Progress):
    def __init__(self, heartbeat: Heartbeat) -> None:
        super().__init__()
        self._heartbeat = heartbeat

    def show(self) -> None:
        self._heartbeat(self.done / max(self.total, 1))


class Question:
    """The changes that these `--set` texts make. With none, it is the stored study's own question."""

    def __init__(self, opened: OpenedResult, texts: Sequence[str]) -> None:
        self._opened = opened
        self.texts = tuple(texts)
        self._overrides = tuple(map(parse_override, texts))
        self.warnings: list[str] = []

    @contextlib.contextmanager
    def _noting_warnings(self) -> Iterator[None]:
        """Keep the warnings that arise within, unless the stored run gave them too."""
        attrs, heard = self._opened.selection.result.attrs, list[Warning]()
        with warnings_to(heard.append):
            yield
        self._note([text for text in map(str, heard) if text not in attrs["result_warnings"]])

    def _note(self, texts: Sequence[str]) -> None:
        known = self._opened.selection.result.attrs["warnings"]
        self.warnings = [text for text in dict.fromkeys([*self.warnings, *texts]) if text not in known]

    @functools.cached_property
    def _job(self) -> FromStore:
        with self._noting_warnings():
            job = choice.job_for(self._opened.source, self._overrides, MemoryFiles())
        self._note(job.warnings)
        return job

    @functools.cached_property
    def _replay(self) -> Replay:
        if isinstance(self._job, Replay):
            return self._job
        with self._noting_warnings():
            return choice.replay_for(self._opened.source, self._overrides, MemoryFiles(), "names no pixel's own sites")

    @functools.cached_property
    def study(self) -> Definition:
        """Return the changed study, or refuse it as `analyse` would. The first call is slow."""
        return self._job.study.as_shown()

    @property
    def command(self) -> str:
        """Return the command, or the Python call, that answers it for all the pixels."""
        files = self._opened.files
        if self._opened.is_command:
            return analyse_command(files.location, self.texts)
        store = repr(files.location) if files.is_kept and not isinstance(files.store, TemporaryFiles) else "result"
        changes = {override.key: override.value for override in self._overrides}
        return f"dttmc.analyse({store}, {changes!r})"

    def in_window(self, window: Window, indices: Mapping[str, int], heartbeat: Heartbeat) -> Selection:
        """Return one scenario's maps and totals in a window, on all its channels. Refuse one that is too large."""
        study, scenario = self.study, without_channel(indices)
        if window.size > min(_MAX_PIXELS, _MAX_PIXELS_TIMES_CELLS // len(self._job.study.cells)):
            raise InputError(f"{window.size:,} pixels are too many to answer here. Zoom in, or use the command below.")
        asked = WindowQuestion.of(self._job, window, scenario)
        _check_time(asked.seconds, "Zoom in, or use the command below.")
        with self._noting_warnings():
            answer = asked.answer(heartbeat)
        numbers = np.arange(len(study.cells)).reshape(study.shape)
        return Selection(answer, study, xr.DataArray(numbers, dims=[axis.name for axis in study.axes]).isel(scenario))

    def whole(self, heartbeat: Heartbeat) -> Selection:
        """Return the whole answer, for a result that is no map."""
        job = replace(self._job, files=MemoryFiles())
        _check_time(job.planner.core_seconds(job.plan), "Use the command below.")
        with self._noting_warnings():
            analyse(job, contextlib.nullcontext(InProcess()), _Beating(heartbeat))
        return Selection.of(open_result(job.files))

    def blamed(self, row: int, column: int, indices: Mapping[str, int]) -> pd.DataFrame:
        """Return the sites that one pixel's failures go to, the worst first."""
        with self._noting_warnings():
            return sites_to_blame(self._replay, row, column, indices)


def _check_time(seconds: float, remedy: str) -> None:
    if seconds > _MAX_SECONDS:
        raise InputError(f"This would take about {formatting.duration(seconds)} on one core. {remedy}")


def analyse_command(location: str, texts: Iterable[str]) -> str:
    """Return the command that makes these changes to a store, each of which is KEY=VALUE."""
    output = f"{PurePath(location).name.partition('.')[0]}-changed.zarr"
    flags = [word for text in texts for word in ("--set", text)]
    return shlex.join(["dttmc", "analyse", location, *flags, "-o", output])
