"""The files of a store, on a disk or at an fsspec URL."""

import contextlib
import errno
import hashlib
import os
import re
import secrets
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from dttmc.errors import InputError, RunError, try_again, wording

_FILE_ENDINGS = (".csv", ".xlsx", ".tif", ".tiff", ".geojson", ".nc", ".zip", ".html", ".htm")
_LONGEST_NAME = 255
_AT_ONCE = 16
# About five seconds in all.
_PAUSES_S = tuple(0.01 * 2**attempt for attempt in range(9))

Returned = TypeVar("Returned")


def retry_while_denied(action: Callable[..., Returned], *arguments: Any) -> Returned:
    """Return what the action returns, trying it again for some seconds while it is denied.

    Windows denies the renaming or deletion of a file that a reader, a virus scanner or an indexer has open.
    """
    for pause_s in _PAUSES_S:
        try:
            return action(*arguments)
        except PermissionError:
            time.sleep(pause_s)
    return action(*arguments)


def for_each_file(action: Callable[[str], None], names: Iterable[str]) -> None:
    """Do something to many files, several at a time, since an object store is slow to answer each request."""
    pool = ThreadPoolExecutor(_AT_ONCE)
    try:
        list(pool.map(action, names))
    finally:
        pool.shutdown(cancel_futures=True)


def is_partial(name: str) -> bool:
    """Return whether a file is one that dttmc or Zarr had not finished writing."""
    return re.search(r"\.[0-9a-f]{32}\.partial$", name) is not None


def local_path(name: str | os.PathLike[str]) -> Path:
    """Return the absolute path, with a leading ~ expanded. As in a shell, one before no user's name stays."""
    return Path(os.path.expanduser(name)).absolute()  # noqa: PTH111  (Path's raises)


def check_length(path: Path) -> None:
    """Refuse a path that the file system finds too long, or that has a name longer than any of them takes."""
    is_too_long = max(map(len, path.parts)) > _LONGEST_NAME
    try:
        path.lstat()
    except OSError as error:
        is_too_long |= error.errno == errno.ENAMETOOLONG
    except ValueError as error:
        raise InputError(f"{str(path)!r} is no path ({error}). Give another.") from None
    if is_too_long:
        raise InputError(f"{path} is too long a name for the file system. Give a shorter one.")


class DiskFull(RunError):
    """The disk or the quota is full, so no task is tried again."""


@contextlib.contextmanager
def reporting_full_disk(location: str) -> Iterator[None]:
    """Turn a full disk into an error that says so."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise DiskFull(
            f"{location} cannot be written: {error.strerror}. What was finished is kept. "
            f"Free some space or raise the quota, then {try_again()} to resume."
        ) from None


class Files:
    """The files of a store. Each appears whole or not at all.

    Their names are relative to `location`, with / between folders. `is_local` tells a folder from a URL, and `is_kept`
    is False only for a store in memory.
    """

    is_kept = True

    def __init__(self, location: str | os.PathLike[str]) -> None:
        if not isinstance(location, str | os.PathLike):
            raise InputError(
                f"A store is given by its path, not as a {type(location).__name__}. Give its folder or URL."
            )
        text = os.fspath(location).removeprefix("file://")
        if not text.strip():
            raise InputError("The store's path is blank. Give its folder or URL.")
        self.is_local = not re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", text)
        # Absolute, because workers have their own working folders.
        self.location = str(local_path(text)) if self.is_local else text.rstrip("/")
        if self.is_local:
            check_length(Path(self.location))
        if self.is_local and "::" in self.location:
            raise InputError(f"{self.location} holds ::, which Zarr reads as a chain of URLs. Give a path without it.")

    def inner(self, folder: str) -> "Files":
        """Return the files of a store that lies in a folder of this one."""
        return Files(f"{self.location}/{folder}")

    def _path_of(self, name: str) -> str:
        return f"{self.location}/{name}" if name else self.location

    @contextlib.contextmanager
    def _remote(self) -> Iterator[Any]:
        """Yield the URL's fsspec file system. The errors of an object store's client become OSErrors."""
        import fsspec

        try:
            # Without a cache of listings, so that other writers' files are seen.
            system = fsspec.filesystem(self.location.partition("://")[0], use_listings_cache=False)
        except (ImportError, ValueError) as error:
            extra = 'Install dttmc with its extra: pip install ".[s3]".' if self.location.startswith("s3:") else ""
            raise InputError(
                f"{self.location}: {error}. {extra or 'Give a path, or a URL that fsspec knows.'}"
            ) from None
        try:
            yield system
        except OSError:
            raise
        except Exception as error:
            raise OSError(str(error)) from error

    def is_read_only(self) -> bool:
        """Return whether this is a folder that exists and cannot be written. An object store does not tell."""
        return self.is_local and os.access(self.location, os.F_OK) and not os.access(self.location, os.W_OK)

    def check_writable(self) -> None:
        """Refuse a location where no store can be made."""
        if self.is_local:
            path = Path(self.location)
            folder = next(parent for parent in (path, *path.parents) if os.path.lexists(parent))
            if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
                raise InputError(f"{path} cannot be written, as {folder} is no writable folder. Give another path.")
            if folder != path and path.suffix.lower() in _FILE_ENDINGS:
                writers = wording(
                    command="`dttmc export` and `dttmc report`", python="the commands `dttmc export` and `dttmc report`"
                )
                raise InputError(
                    f"{path} would be a store, which is a folder and no {path.suffix} file. End its name with .zarr; "
                    f"{writers} then write files from it."
                )
        elif self.location.startswith("s3://"):
            bucket = "/".join(self.location.split("/")[:3])
            with self._remote() as system:
                exists = system.exists(bucket)
            if not exists:
                raise InputError(f"There is no bucket {bucket}. Create it, or give another URL.")

    def read(self, name: str) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        path = self._path_of(name)
        try:
            if self.is_local:
                return retry_while_denied(_read_bytes, path)
            with self._remote() as system:
                return bytes(system.cat_file(path))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, name: str, content: bytes, *, sync: bool = True) -> None:
        """Write a file, in place of any of that name. With `sync` it is on the disk before it gets the name."""
        path = self._path_of(name)
        if not self.is_local:
            with self._remote() as system:
                system.pipe_file(path, content)
            return
        temporary = Path(f"{path}.{secrets.token_hex(16)}.partial")
        with reporting_full_disk(self.location):
            try:
                temporary.parent.mkdir(parents=True, exist_ok=True)
                with temporary.open("wb") as file:
                    file.write(content)
                    if sync:
                        file.flush()
                        os.fsync(file.fileno())
                retry_while_denied(temporary.replace, path)
            except BaseException:
                with contextlib.suppress(FileNotFoundError):
                    retry_while_denied(temporary.unlink)
                raise

    def move(self, name: str, to: "Files") -> None:
        """Move a file to a store on the same file system. It leaves here only when it is whole there."""
        source = self._path_of(name)
        target = to._path_of(name)
        with reporting_full_disk(to.location):
            if self.is_local:
                Path(target).parent.mkdir(exist_ok=True)
                retry_while_denied(shutil.move, source, target)
                return
            with self._remote() as system:
                system.cp_file(source, target)
                system.rm_file(source)

    def stamp(self, name: str) -> str | None:
        """Return a text that changes whenever the file is written, or None if there is no such file."""
        path = self._path_of(name)
        try:
            if self.is_local:
                # The time alone is too coarse on some file systems.
                return f"{hashlib.sha256(self.read(name) or b'').hexdigest()}@{Path(path).stat().st_mtime_ns}"
            with self._remote() as system:
                return str(system.ukey(path))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def is_folder(self, name: str) -> bool:
        """Return whether this name is a folder's."""
        if self.is_local:
            return os.path.isdir(self._path_of(name))  # noqa: PTH112  (Path's raises)
        with self._remote() as system:
            return bool(system.isdir(self._path_of(name)))

    def is_link(self, name: str) -> bool:
        """Return whether this name is a symbolic link's."""
        return self.is_local and Path(self.location, name).is_symlink()

    def names(self, folder: str = "") -> list[str]:
        """Return the names in a folder, without the folder's own. One that does not exist has none."""
        path = self._path_of(folder)
        try:
            if self.is_local:
                return os.listdir(path)  # noqa: PTH208
            with self._remote() as system:
                return [url.rstrip("/").rpartition("/")[2] for url in system.ls(path, detail=False)]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def remove(self, name: str) -> None:
        """Remove a file, or a folder if it is empty. One that is gone already is no error."""
        with contextlib.suppress(FileNotFoundError):
            if not self.is_local:
                with self._remote() as system:
                    system.rm_file(self._path_of(name))
                return
            path = Path(self._path_of(name))
            if path.is_dir() and not path.is_symlink():
                with contextlib.suppress(OSError):
                    path.rmdir()
            else:
                retry_while_denied(path.unlink)


def names_store(name: str | os.PathLike[str]) -> bool:
    """Return whether something that may be a study's file or a store is a store."""
    files = Files(name)
    return not files.is_local or Path(files.location).is_dir() or files.location.lower().endswith((".zarr", ".zip"))


class TemporaryFiles(Files):
    """A store in a new folder within `parent`, or the system's own. The folder is removed when this object is freed."""

    def __init__(self, parent: Path | None) -> None:
        folder = tempfile.mkdtemp(prefix=".dttmc-", dir=parent)
        super().__init__(Path(folder, "result.zarr"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)

    def __deepcopy__(self, _memo: object) -> "TemporaryFiles":
        # A copy of a result must keep the folder too.
        return self


def _read_bytes(path: str) -> bytes:
    # Making a Path takes longer than reading a small file.
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123
        return file.read()
