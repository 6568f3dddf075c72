"""Writing a file for the user, so that it appears whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from dttmc.errors import InputError, RunError, overwrite_option
from dttmc.store.files import Files, check_length, retry_while_denied


def check_destination(files: Files, path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot be written, that is the store `files` itself, or that exists without `overwrite`."""
    check_length(path)
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written, as {path.parent} is no writable folder. Give another path.")
    if path.is_dir() or path.resolve() == Path(files.location).resolve():
        raise InputError(f"{path} is a folder, or the store itself. Give another name.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Give another name, or add {overwrite_option()} to replace it.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of a temporary file to write, which takes the place of `path` if the block succeeds."""
    temporary = path.with_name(f".{secrets.token_hex(16)}.partial")
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        retry_while_denied(temporary.replace, path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error.__cause__ or error).partition("\n")[0]
        raise RunError(f"{path} cannot be written ({cause}). Check the free space and the quota.") from None
    finally:
        temporary.unlink(missing_ok=True)
