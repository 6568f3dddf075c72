"""The folder beside a store that holds a cluster run's scripts, logs and keys. Only its owner may enter it.

None of that belongs in the store, which travels.
"""

import hashlib
import json
import os
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dttmc.errors import InputError
from dttmc.store.files import Files, reporting_full_disk

# What a worker needs to join the run, keys included.
CONNECTION = "connection.json"

_TAIL_LINES = 8
_TAIL_BYTES = 4000


def job_name(files: Files) -> str:
    """Return the name by which a store's batch jobs are found in the queue. PBS allows 15 characters in all."""
    location = os.path.realpath(files.location) if files.is_local else files.location
    return "dttmc-" + hashlib.sha256(os.fsencode(location)).hexdigest()[:7]


@dataclass(frozen=True)
class JobFolder:
    """The private folder of a store's batch jobs or launched workers."""

    path: Path

    @classmethod
    def of(cls, files: Files) -> "JobFolder":
        """Return the folder beside a store. For a store at a URL, it is in the working folder."""
        name = files.location if files.is_local else f"{files.location.rpartition('/')[2]}.{job_name(files)}"
        return cls(Path(f"{name}.jobs").absolute())

    def check(self) -> None:
        """Refuse a path that exists, but is not a folder that only this user can enter."""
        if not os.path.lexists(self.path):
            return
        if os.name != "posix":
            raise InputError("Batch jobs and --launcher need Linux or macOS. Run locally, or with --scheduler.")
        status = self.path.lstat()
        if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
            raise InputError(
                f"{self.path} is where this run's keys would go, but it is not a folder of yours that others cannot "
                "enter. Move it away, or use another path for the store."
            )

    def create(self) -> None:
        """Make the folder, if it is not there yet."""
        with reporting_full_disk(str(self.path)):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.mkdir(mode=0o700, exist_ok=True)
        self.check()

    def write(self, name: str, text: str) -> None:
        """Write a file that only this user can read. It appears whole or not at all."""
        temporary = self.path / f"{name}.{os.getpid()}"
        with reporting_full_disk(str(self.path)):
            with open(temporary, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                # A path or a variable need not be UTF-8.
                file.write(text.encode(errors="surrogateescape"))
            temporary.replace(self.path / name)

    def read(self, name: str) -> Any:
        """Return a JSON file's content, or None if it cannot be read."""
        try:
            return json.loads((self.path / name).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None

    def remove(self, name: str) -> None:
        """Remove a file, if it is there."""
        (self.path / name).unlink(missing_ok=True)

    def remove_connection(self, connection: dict[str, Any]) -> None:
        """Remove a run's keys, unless a later run's have replaced them."""
        if self.read(CONNECTION) == connection:
            self.remove(CONNECTION)

    def log_tail(self, prefix: str) -> str:
        """Return the end of the newest log with this prefix that has anything in it, or an empty text."""
        try:
            logs = [path for path in self.path.glob(f"{prefix}*") if path.is_file() and path.stat().st_size]
            log = max(logs, key=lambda path: path.stat().st_mtime)
            with log.open("rb") as file:
                file.seek(max(log.stat().st_size - _TAIL_BYTES, 0))
                lines = file.read().decode(errors="replace").splitlines()[-_TAIL_LINES:]
        except (OSError, ValueError):
            return ""
        return "\n  ".join([f"{log} ends:", *lines])
