"""The public functions. Each imports what it needs when it is called, so that `import dttmc` is quick."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    import numpy as np
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike, NDArray

    from dttmc.explorer.server import Explorer
    from dttmc.pipeline.executor import Workers
    from dttmc.pipeline.job import Job
    from dttmc.store.files import Files
    from dttmc.study.study import Study
    from dttmc.study.sweep import Override

Location = str | os.PathLike[str]
AnyJob = TypeVar("AnyJob", bound="Job")


def load_study(
    study: Study | Mapping[str, Any] | Location | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    path: Location | None = None,
) -> Study:
    """Read and validate a study, with its input files.

    Parameters
    ----------
    study
        The path of a YAML file; or the same keys as nested dicts and lists, with paths relative to the working
        folder; or a study to change. A mapping is copied, and may hold NumPy's numbers and arrays, tuples, ranges, a
        Series or a Path.
    overrides
        KEY: value, as for ``--set``. None removes a key.
    path
        Another name for `study`.

    Returns
    -------
    The study, to pass to `run`. ``to_dict()`` gives it back as a mapping, and its other attributes are private.

    Raises
    ------
    InputError
        With the place, the cause and the remedy.
    """
    from dttmc.errors import InputError
    from dttmc.study import loading
    from dttmc.study.python_values import is_instance
    from dttmc.study.study import Study

    if study is not None and path is not None:
        raise InputError("load_study was given both study and path. Give one of the two.")
    source = path if study is None else study
    if isinstance(source, Mapping) and not is_instance(source, "xarray", "Dataset"):
        return loading.load_mapping(source, _overrides(overrides))
    if isinstance(source, Study):
        return loading.load_document(source.written, source.folder, _overrides(overrides))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A study cannot be a {type(source).__name__}. Give a YAML file's path, or a mapping of keys.")
    return loading.load(Path(os.path.expanduser(source)), _overrides(overrides))  # noqa: PTH111  (Path's raises)


def import_workspace(workspace: Location, output: Location | None = None, *, overwrite: bool = False) -> dict[str, Any]:
    """Translate a SEAMCAT workspace with generic systems, and return the study as a mapping that `run` takes.

    Each departure from SEAMCAT, and each doubtful way of its own that the study keeps, gives a `StudyWarning`.

    Parameters
    ----------
    workspace
        A ``.sws`` or ``.swr`` file of SEAMCAT 5.0.1 or 5.5.
    output
        A YAML file to write the study to, with comments.
    overwrite
        Replace `output` if it exists.

    Raises
    ------
    InputError
        With the name of whatever cannot be translated. Nothing is written.
    """
    from dttmc.errors import warn
    from dttmc.seamcat import importing
    from dttmc.store.files import local_path

    path = None if output is None else local_path(output)
    imported = importing.import_workspace(local_path(workspace), path, overwrite=overwrite)
    for text in [*imported.departures, *imported.kept]:
        warn(text)
    return imported.study


def _study(study: Study | Mapping[str, Any] | Location) -> Study:
    from dttmc.study.study import Study

    return study if isinstance(study, Study) else load_study(study)


def _check_client(client: Any) -> None:
    from dttmc.errors import InputError

    if client is not None and not hasattr(client, "submit"):
        raise InputError(
            f"client is a {type(client).__name__}. Give a distributed.Client, as from Client(address) or "
            "Client(cluster), or None for this machine's cores."
        )


def _workers(job: Job, client: Any) -> AbstractContextManager[Workers]:
    """Return where a job is to run."""
    from dttmc.execution.local import on_this_machine

    if client is None:
        return on_this_machine(job, None)
    from dttmc.execution.cluster import existing_cluster

    return existing_cluster(client)


def _files(store: Location | None) -> Files:
    """Return the files at a path, or else those of a new store in memory."""
    from dttmc.errors import InputError
    from dttmc.store.files import Files
    from dttmc.store.memory import MemoryFiles

    if isinstance(store, dict):
        raise InputError("A store is given by its path, not as a dict. Give overrides to dttmc.load_study.")
    return MemoryFiles() if store is None else Files(store)


def _is_too_large(job: Job) -> bool:
    """Return whether a job has no path for its result, and that may not fit in memory."""
    from dttmc.execution.local import fits_in_memory

    return not job.files.is_kept and not fits_in_memory(job)


def _on_disk_if_too_large(job: AnyJob, client: Any) -> AnyJob:
    """Return the job with a temporary store in place of one in memory, if it needs that."""
    from dataclasses import replace

    from dttmc.store.files import TemporaryFiles

    if not _is_too_large(job):
        return job
    # A client's workers are likeliest to see the working folder.
    return replace(job, files=TemporaryFiles(None if client is None else Path.cwd()))


def _result(files: Files) -> xr.Dataset:
    """Return a store's result as a caller gets it, and have a notebook show its summary."""
    from dttmc.store import result

    if "IPython" in sys.modules and (shell := sys.modules["IPython"].get_ipython()):
        from dttmc.report.notebook import add_formatter

        add_formatter(shell)
    return result.answers_first(result.open_result(files))


def _overrides(overrides: Mapping[str, Any] | None) -> list[Override]:
    from dttmc.study.overrides import overrides_from_python

    return overrides_from_python(overrides)


def run(
    study: Study | Mapping[str, Any] | Location,
    store: Location | None = None,
    *,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Simulate a study and return its result: in memory, or in a store, which is resumed or extended if it exists.

    A result in memory has the same numbers as a store's. Beyond 100 MB it stays compressed, behind Dask arrays, and
    one that may take over a quarter of the machine's memory needs a store. A copy or a pickle keeps its tallies, but
    ``to_netcdf`` and ``to_zarr`` write only the numbers. For NetCDF's sake, its attribute ``complete`` is 1.

    Parameters
    ----------
    study
        From `load_study`, or the mapping or the path that it takes.
    store
        A folder, or an fsspec URL. If None, nothing is written: the result holds its tallies in memory, and
        `save_result` can keep it later.
    client
        A ``distributed.Client``, whose workers must reach any `store` and the study's rasters.
        If None, this machine's cores are used.
    overwrite
        Replace the store instead of resuming it.

    Raises
    ------
    InputError
        For a bad study, a store that holds another, or a result that is too large for memory. Nothing is written.
    RunError
        If the run fails. What was finished is kept in `store`.
    """
    from dttmc.errors import InputError
    from dttmc.pipeline import run as running
    from dttmc.pipeline.job import Job
    from dttmc.pipeline.progress import Progress

    _check_client(client)
    job = Job.prepare(_study(study), _files(store))
    # So large a run takes long, and only a store that is kept can be resumed.
    if _is_too_large(job):
        size_bytes, _ = job.footprint()
        raise InputError(
            f"The result may take up to {size_bytes / 1e9:,.2f} GB, which is too much for this machine's memory. "
            'Give it a path, as in store="result.zarr".'
        )
    running.run(job, _workers(job, client), Progress(), overwrite=overwrite)
    return _result(job.files)


def analyse(
    store: xr.Dataset | Location,
    overrides: Mapping[str, Any] | None = None,
    *,
    output: Location | None = None,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Return the answer to a changed question, on the draws of a finished result.

    Its tallies are rescored where that is exact, and otherwise its draws are replayed.

    Parameters
    ----------
    store
        A result as dttmc returned it, whole and unchanged; or a store: a folder, a zip of one, or an fsspec URL.
        It is only read.
    overrides
        KEY: value, as for ``--set``. ``{"sweep.threshold_db": [18, 19, 20]}`` sweeps a key.
    output
        A store to keep the result in. If None, it is in memory or, if it is too large for that, in a
        temporary folder that lasts as long as the result.
    client
        A ``distributed.Client`` whose workers can reach any stores. If None, this machine's cores are used.
    overwrite
        Replace `output` if it exists.

    Raises
    ------
    InputError
        For other pixels, or a change that needs the ground's files where they are missing. Nothing is written.
    """
    from dttmc.pipeline.progress import Progress
    from dttmc.pipeline.reanalysis import run as reanalysing
    from dttmc.pipeline.reanalysis.choice import job_for
    from dttmc.pipeline.reanalysis.source import SourceStore
    from dttmc.store.provenance import store_of

    _check_client(client)
    job = job_for(SourceStore.open(store_of(store)), _overrides(overrides), _files(output))
    job = _on_disk_if_too_large(job, client)
    reanalysing.analyse(job, _workers(job, client), Progress(), overwrite=overwrite)
    return _result(job.files)


def compare(first: xr.Dataset | Location, second: xr.Dataset | Location) -> xr.Dataset:
    """Return the second result less the first, each difference with its 95 % interval. Maps are worked out lazily.

    Each is a store's path, or a result as dttmc returned it. The attribute ``inputs`` is JSON: each key or file that
    differs, with its value in either result.
    """
    from dttmc.pipeline.compare import Comparison
    from dttmc.store.provenance import store_of

    return Comparison.of(store_of(first), store_of(second)).differences()


def solve(
    study: Study | xr.Dataset | Mapping[str, Any] | Location,
    store: Location | None = None,
    *,
    vary: str,
    between: ArrayLike,
    target: Mapping[str, float] | str,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Find, for each scenario, the value of a key at which a result meets a target.

    Parameters
    ----------
    study
        As for `run`; or a finished result or store, as for `analyse`, whose draws and path losses are used again.
    client, overwrite
        As for `run`.
    store
        As `output` for `analyse`.
    vary
        A KEY that takes a number.
    between
        The two ends of the range to search.
    target
        One variable of the result with its value, such as ``{"p_i": 0.00869}`` or ``"p_i=0.00869"``.

    Returns
    -------
    The result of a scan over the range, with `value`, its interval from `low` to `high`, and `reachable`.
    """
    from dttmc.pipeline import run as running
    from dttmc.pipeline.job import Job
    from dttmc.pipeline.progress import Progress
    from dttmc.store.files import names_store
    from dttmc.study.python_values import is_instance
    from dttmc.study.solve import parse_target, pose_problem

    _check_client(client)
    source: Any = study
    if is_instance(source, "xarray", "Dataset") or (isinstance(source, str | os.PathLike) and names_store(source)):
        from dttmc.pipeline.reanalysis import run as reanalysing
        from dttmc.pipeline.reanalysis.choice import search_for
        from dttmc.pipeline.reanalysis.source import SourceStore
        from dttmc.store.provenance import store_of

        search = search_for(SourceStore.open(store_of(source)), (), _files(store), vary, between, target)
        search = _on_disk_if_too_large(search, client)
        reanalysing.analyse(search, _workers(search, client), Progress(), overwrite=overwrite)
        return _result(search.files)
    study, problem = pose_problem(
        _study(source), vary, between, parse_target(target) if isinstance(target, str) else target
    )
    job = _on_disk_if_too_large(Job.prepare(study, _files(store)).solving(problem), client)
    running.run(job, _workers(job, client), Progress(), overwrite=overwrite)
    return _result(job.files)


def vectors(
    study: Study | Mapping[str, Any] | Location,
    *,
    events: int | None = None,
    cell: int = 0,
    pixel: int | None = None,
    installation: str | None = None,
) -> pd.DataFrame:
    """Return a row for each interferer that is on in each event, with its power, its distance and its whole budget.

    Parameters
    ----------
    study
        As for `run`.
    events
        How many of the study's first events: 10,000 if None. They are drawn as under ``estimator: counting``.
    cell, pixel, installation
        As for ``dttmc explain``.
    """
    from dttmc.errors import InputError, warn
    from dttmc.pipeline import vectors as sampling
    from dttmc.pipeline.job import Job

    for name, number in (("events", events), ("cell", cell), ("pixel", pixel)):
        if number is not None and not (isinstance(number, Integral) and number >= 0):
            raise InputError(f"{name} is {number!r}. Give a whole number from 0 up.")
    job = Job.prepare(_study(study), _files(None))
    for text in job.warnings:
        warn(text)
    return sampling.vectors(job, events=events, cell=cell, pixel=pixel, installation=installation)


def open_result(store: Location) -> xr.Dataset:
    """Return a store's result. A map is read lazily, as Dask arrays. An unfinished store gives a warning.

    The store may be a folder, a zip of one, or an fsspec URL. A lazy map raises `InputError` once its store is
    overwritten or extended, so call ``.load()`` first to keep its numbers.
    """
    from dttmc.store.files import Files

    return _result(Files(store))


def save_result(result: xr.Dataset, store: Location, *, overwrite: bool = False) -> None:
    """Keep a result, with its tallies, as the store that the same call with a path would have written.

    Parameters
    ----------
    result
        As `run`, `analyse`, `solve` or `open_result` returned it: whole, and with nothing of your own added.
    store
        A folder, or an fsspec URL.
    overwrite
        Replace `store` if it exists.
    """
    from dttmc.pipeline.output import copy_store
    from dttmc.store.files import Files
    from dttmc.store.provenance import store_of

    copy_store(store_of(result, may_have_additions=False), Files(store), overwrite=overwrite)


def view(result: xr.Dataset | Location, *, port: int | None = None) -> Explorer:
    """Start the explorer of a result, which a notebook shows in its cell. It needs the extra ``browser``.

    Parameters
    ----------
    result
        A result as dttmc returned it, whole and unchanged, or a store. It is only read.
    port
        The port of 127.0.0.1 to listen on. If None, any free one is taken.

    Returns
    -------
    The running explorer, whose ``url`` opens in any browser. It lasts until ``close()``, or as long as Python does.
    """
    from dttmc.explorer import explore
    from dttmc.store.provenance import store_of

    return explore(store_of(result), port)


def path_loss(
    model: Mapping[str, Any],
    *,
    distance_km: ArrayLike | None = None,
    profile: Mapping[str, ArrayLike] | pd.DataFrame | xr.Dataset | None = None,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
) -> NDArray[np.float64]:
    """Return the median loss in dB, broadcast over the distance, the frequency and the heights.

    A model that has a ``time_percent`` takes 50 unless it is given.

    Parameters
    ----------
    model
        A study's ``propagation`` mapping.
    distance_km
        Along level ground.
    profile
        The ground under one path, in place of `distance_km`, for p1812, p1546, p452 or itm. It has ``distance_km``
        from the transmitter and ``height_m`` above the sea for each point, and perhaps ``clutter_m`` and ``zone``
        (inland, coastal or sea). It needs three points or more: equally spaced for itm, and with one within 15 km of
        each end for p1546. Only p1812 and p452 take a coastal zone, p1546 takes the clutter of the two end points, and
        itm takes no clutter or sea. Zones meet halfway between points. A profile has no place on the Earth, so give the
        model a ``latitude`` unless 45° will do.
    tx_height_m, rx_height_m
        Above the ground.

    Raises
    ------
    InputError
        For a value outside the model's range, a bad profile, or a part of one that the model cannot use.

    Examples
    --------
    >>> loss = path_loss({"model": "free_space"}, distance_km=1, frequency_mhz=1000, tx_height_m=10, rx_height_m=10)
    >>> round(float(loss), 1)
    92.4
    """
    from dttmc.study.path_loss import median_loss_db

    return median_loss_db(
        model,
        {
            "distance_km": distance_km,
            "frequency_mhz": frequency_mhz,
            "tx_height_m": tx_height_m,
            "rx_height_m": rx_height_m,
        },
        profile,
    )
