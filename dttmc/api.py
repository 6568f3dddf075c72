"""The public functions. Each imports what it needs when it is called, so that `import dttmc` is quick."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    import numpy as np
    import xarray as xr
    from numpy.typing import ArrayLike, NDArray

    from dttmc.pipeline.executor import Workers
    from dttmc.pipeline.job import Job
    from dttmc.study.study import Study
    from dttmc.study.sweep import Override

Location = str | os.PathLike[str]
_IN_MEMORY_BYTES = 100e6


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
        folder; or a study to change.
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
    from dttmc.study.study import Study

    if study is not None and path is not None:
        raise InputError("load_study was given both study and path. Give one of the two.")
    source = path if study is None else study
    if isinstance(source, Mapping):
        return loading.load_mapping(source, _overrides(overrides))
    if isinstance(source, Study):
        return loading.load_document(source.document, source.folder, _overrides(overrides))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A study cannot be a {type(source).__name__}. Give a YAML file's path, or a mapping of keys.")
    return loading.load(Path(os.path.expanduser(source)), _overrides(overrides))  # noqa: PTH111  (Path's raises)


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
    if client is None:
        from dttmc.execution.local import on_this_machine

        return on_this_machine(job, None)
    from dttmc.execution.cluster import given

    return given(client)


def _overrides(overrides: Mapping[str, Any] | None) -> list[Override]:
    from dttmc.study.overrides import overrides_from_python

    return overrides_from_python(overrides)


def run(
    study: Study | Mapping[str, Any] | Location, store: Location, *, client: Any = None, overwrite: bool = False
) -> xr.Dataset:
    """Simulate a study into a store, or resume or extend the store, and return its result.

    Parameters
    ----------
    study
        From `load_study`, or the mapping or the path that it takes.
    store
        A folder, or an fsspec URL.
    client
        A ``distributed.Client`` whose workers can reach the store. If None, this machine's cores are used.
    overwrite
        Replace the store instead of resuming it.

    Raises
    ------
    InputError
        For a bad study, or a store that holds another. Nothing is written.
    RunError
        If the run fails. What was finished is kept.
    """
    from dttmc.pipeline import run as running
    from dttmc.pipeline.job import Job
    from dttmc.pipeline.progress import Progress
    from dttmc.store.files import Files

    _check_client(client)
    job = Job.prepare(_study(study), Files(store))
    where = _workers(job, client)
    running.run(job, where, Progress(), overwrite=overwrite)
    return open_result(store)


def analyse(
    store: Location,
    overrides: Mapping[str, Any] | None = None,
    *,
    output: Location | None = None,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Answer a changed question from a finished store, which is only read. Nothing is simulated.

    Parameters
    ----------
    store
        A folder, a zip of one, or an fsspec URL.
    overrides
        KEY: value, as for ``--set``. ``{"sweep.threshold_db": [18, 19, 20]}`` sweeps a key.
    output
        A store to keep the result in. If None, a large map is held in a temporary folder until Python exits.
    client
        A ``distributed.Client`` whose workers can reach both stores. If None, this machine's cores are used.
    overwrite
        Replace `output` if it exists.

    Raises
    ------
    InputError
        For a change that the store cannot answer, with the `keep` level or the run that would. Nothing is written.
    """
    import atexit
    import contextlib
    import tempfile

    from dttmc.pipeline.progress import Progress
    from dttmc.pipeline.reanalysis import run as reanalysing
    from dttmc.pipeline.reanalysis.job import Reanalysis
    from dttmc.pipeline.reanalysis.source import SourceStore
    from dttmc.store.files import Files

    _check_client(client)
    with contextlib.ExitStack() as stack:
        location = output
        if location is None:
            location = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dttmc-")), "new.zarr")
        job = Reanalysis.of(SourceStore.open(Files(store)), _overrides(overrides), Files(location))
        where = _workers(job, client)
        reanalysing.analyse(job, where, Progress(), overwrite=overwrite)
        result = open_result(location)
        if output is None and result.nbytes < _IN_MEMORY_BYTES:
            return result.load()
        atexit.register(stack.pop_all().close)
        return result


def compare(first: Location, second: Location) -> xr.Dataset:
    """The second store's results less the first's, each with its 95 % interval. Maps are worked out lazily.

    The attribute ``inputs`` is JSON: each key or file that differs, with its value in either store.
    """
    from dttmc.pipeline.compare import Comparison
    from dttmc.store.files import Files

    return Comparison.of(Files(first), Files(second)).differences()


def solve(
    study: Study | Mapping[str, Any] | Location,
    store: Location | None = None,
    *,
    vary: str,
    between: ArrayLike,
    target: Mapping[str, float] | str,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Find, for each cell, the value of a key at which a result meets a target.

    Parameters
    ----------
    study, client, overwrite
        As for `run`.
    store
        Where to keep the result. If None, nothing is kept, and a grid's maps are left out.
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
    import contextlib
    import tempfile

    from dttmc.pipeline import run as running
    from dttmc.pipeline.job import Job
    from dttmc.pipeline.progress import Progress
    from dttmc.store.files import Files
    from dttmc.study.solve import parse_target, pose

    _check_client(client)
    study, problem = pose(_study(study), vary, between, parse_target(target) if isinstance(target, str) else target)
    with contextlib.ExitStack() as stack:
        location = store
        if location is None:
            # A client's workers are likeliest to see the working folder.
            folder = tempfile.TemporaryDirectory(prefix=".solving-", dir=None if client is None else Path.cwd())
            location = Path(stack.enter_context(folder), "solve.zarr")
        job = Job.prepare(study, Files(location)).solving(problem)
        where = _workers(job, client)
        running.run(job, where, Progress(), overwrite=overwrite)
        result = open_result(location)
        return result.drop_dims(["y", "x"], errors="ignore").load() if store is None else result


def open_result(store: Location) -> xr.Dataset:
    """Open a store's result. A map is read lazily, as Dask arrays. An unfinished store gives a warning."""
    from dttmc.store import result
    from dttmc.store.files import Files

    return result.open_result(Files(store))


def path_loss(
    model: Mapping[str, Any],
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
) -> NDArray[np.float64]:
    """The median loss in dB, broadcast over the arguments. `model` is a study's ``propagation`` mapping.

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
    )
