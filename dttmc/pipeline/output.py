"""Writing a reanalysis or a copy of a store. It appears whole or not at all."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dttmc.errors import InputError, overwrite_option, shell_command
from dttmc.store import draft, lock, result, root
from dttmc.store.files import Files, for_each_file, is_partial
from dttmc.store.pinned import pinned


def check_output(files: Files, source: Files, *, overwrite: bool) -> None:
    """Refuse an output that overlaps the store that it is made from, or that cannot be written."""
    if not files.is_kept:
        return
    output_path, source_path = (
        Path(store.location).resolve() if store.is_local else Path(store.location) for store in (files, source)
    )
    if output_path.is_relative_to(source_path) or source_path.is_relative_to(output_path):
        raise InputError(f"{files.location} would change {source.location}, which is only read. Give another path.")
    if files.location.lower().endswith(".zip"):
        export = shell_command("export")
        raise InputError(f"{files.location} would be a folder. End it in .zarr; {export} then makes the zip.")
    _check_free(files, overwrite)
    if holder := lock.live_holder(files):
        raise lock.StoreLocked(files, holder)
    files.check_writable()


def _check_free(files: Files, overwrite: bool) -> None:
    """Refuse to replace a store without `overwrite`."""
    try:
        attrs = root.read_attrs(draft.current_files(files))
    except root.LostRoot:
        attrs = root.read_spare(files) or {}
    if attrs is not None and not overwrite:
        kind = "an earlier reanalysis" if root.ANALYSED in attrs else "a run"
        raise InputError(f"{files.location} holds {kind}. Use another path, or add {overwrite_option()} to replace it.")


class Draft(NamedTuple):
    """The files to write a result in, and the claim on its store unless that is in memory."""

    files: Files
    claim: lock.StoreLock | None
    is_resumed: bool


def holds_draft(files: Files, identity: str) -> bool:
    """Return whether a store has a draft of the result with this identity."""
    return (draft.attrs(files) or {}).get("identity") == identity


def clear_for_draft(files: Files, *, overwrite: bool, identity: str | None = None) -> bool:
    """Drop a store's draft unless it has this identity, and return whether it is kept. The caller holds the claim."""
    # Another command may have made the store since it was checked.
    _check_free(files, overwrite)
    draft.end_swap(files)
    if identity and holds_draft(files, identity):
        return True
    draft.discard(files)
    return False


@contextlib.contextmanager
def drafting(
    files: Files, *, overwrite: bool, identity: str | None = None, batch_job: str | None = None, is_dear: bool = False
) -> Iterator[Draft]:
    """Yield a draft to write in, which takes the output's place if the block succeeds.

    If the block fails, a new draft is removed, but one of this `identity` that was there already is kept.
    So is one that `is_dear`, unless the input was at fault.
    A store in memory needs none, since nobody sees it before it is finished.
    """
    if not files.is_kept:
        yield Draft(files, None, is_resumed=False)
        return
    with lock.StoreLock(files, batch_job).held() as claim:
        is_resumed = clear_for_draft(files, overwrite=overwrite, identity=identity)
        try:
            yield Draft(draft.of(files), claim, is_resumed)
        except BaseException as error:
            if not (is_resumed or (is_dear and not isinstance(error, InputError))):
                with contextlib.suppress(OSError):
                    draft.discard(files)
                    files.remove(root.PROGRESS)
            raise
        claim.confirm()
        draft.put_in_place(files)
        files.remove(root.PROGRESS)


def copy_store(source: Files, files: Files, *, overwrite: bool) -> None:
    """Copy a finished store, with its tallies. The copy can be extended and reanalysed as the store itself can."""
    source = pinned(source)
    members = result.require_complete(source)["members"]
    check_output(files, source, overwrite=overwrite)
    names = [name for folder in members for name in root.own_files(source, folder) if not is_partial(name)]
    with drafting(files, overwrite=overwrite) as (copy, _, _):

        def copy_file(name: str) -> None:
            if (content := source.read(name)) is not None:
                copy.write(name, content)

        for_each_file(copy_file, [*names, f"{root.RUN}/{root.METADATA}"])
        copy_file(root.METADATA)
