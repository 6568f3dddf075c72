"""One run at a time on a store.

A run writes a claim of its own and then looks for others; if it finds a live one it withdraws. Of two that start
together at least one sees the other, so this needs no atomic operation, which network and object stores may lack.
"""

import contextlib
import json
import os
import random
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import psutil

from dttmc.errors import InputError, RunError, shell_command
from dttmc.store.files import Files
from dttmc.store.root import RUN

RENEWAL_S = 10.0
EXPIRY_S = 120.0

_ATTEMPTS = 4
# Two readings of when one process started may differ by this much.
_START_TOLERANCE_S = 2


def _machine() -> str:
    """Return what tells this machine from a container that has its host name but not its process numbers."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return ""


def _started_s(process: psutil.Process) -> float:
    """Return when a process started, which tells it from a later one with its number.

    It is counted from the boot, so setting the clock changes nothing.
    """
    return float(process.create_time() - psutil.boot_time())


@dataclass(frozen=True)
class Holder:
    """The process that has written a claim.

    `started_s` is counted from the machine's boot, and `renewed_s` from 1970. `job` is its batch job's number, if any.
    """

    host: str
    machine: str
    pid: int
    started_s: float
    renewed_s: float
    job: str | None

    @classmethod
    def this_process(cls, job: str | None) -> "Holder":
        """Return this process as the holder of a claim that is made now."""
        return cls(socket.gethostname(), _machine(), os.getpid(), _started_s(psutil.Process()), time.time(), job)

    @property
    def is_here(self) -> bool:
        """Return whether the process is on this machine, where it can be looked at."""
        return (self.host, self.machine) == (socket.gethostname(), _machine())

    def is_alive(self) -> bool:
        """Return whether the process still runs or, if it cannot be looked at, has renewed its claim in time."""
        if self.is_here:
            try:
                process = psutil.Process(self.pid)
                if process.status() == psutil.STATUS_ZOMBIE:
                    return False
                return abs(_started_s(process) - self.started_s) < _START_TOLERANCE_S
            except psutil.NoSuchProcess:
                return False
            except psutil.AccessDenied:
                pass
        return time.time() - self.renewed_s < EXPIRY_S

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}" + (f" (job {self.job})" if self.job else "")


def holders(files: Files) -> dict[str, Holder | None]:
    """Return every claim, live or not, by the name of its file. One that cannot be read is None."""
    claims: dict[str, Holder | None] = {}
    for name in files.names(RUN):
        if name.startswith("claim-") and name.endswith(".json"):
            try:
                claims[f"{RUN}/{name}"] = Holder(**json.loads(files.read(f"{RUN}/{name}") or ""))
            except (ValueError, TypeError):
                claims[f"{RUN}/{name}"] = None
    return claims


def live_holder(files: Files, *, besides: str = "") -> Holder | None:
    """Return the holder of any live claim but the one in the file `besides`, or None."""
    others = (holder for name, holder in holders(files).items() if name != besides)
    return next((holder for holder in others if holder and holder.is_alive()), None)


class StoreLocked(InputError):
    """Another run is writing the store."""

    def __init__(self, files: Files, holder: Holder) -> None:
        expiry = "" if holder.is_here else f" If that run is dead, its claim expires within {EXPIRY_S:.0f} s."
        super().__init__(
            f"{files.location} is being written by {holder}. Wait for it, stop it, or use another path.{expiry}"
        )


class StoreLock:
    """This process's claim on a store, which a thread renews while it is held."""

    def __init__(self, files: Files, job: str | None) -> None:
        self._files = files
        self._holder = Holder.this_process(job)
        self._name = f"{RUN}/claim-{secrets.token_hex(8)}.json"
        self._stop = threading.Event()
        self._is_lost = False

    @contextlib.contextmanager
    def held(self) -> Iterator["StoreLock"]:
        """Hold the claim for the length of a `with` block, or raise `StoreLocked`."""
        renewer = threading.Thread(target=self._keep_renewing, daemon=True)
        is_new = not self._files.names()
        try:
            self._take()
            renewer.start()
            yield self
        finally:
            self._stop.set()
            if renewer.is_alive():
                renewer.join()
            self._files.remove(self._name)
            if is_new and self._files.is_local:
                # They go only if they are still empty.
                self._files.remove(RUN)
                self._files.remove("")

    def check(self) -> None:
        """Raise RunError if the claim was found to be gone when it was last renewed."""
        if self._is_lost:
            other = live_holder(self._files) or "another run"
            raise RunError(
                f"This run has lost its claim on {self._files.location}, to {other}. See {shell_command('status')}."
            )

    def confirm(self) -> None:
        """Look at the claim itself, before a step that no run may take without it."""
        if self._files.read(self._name) is None:
            self._is_lost = True
        self.check()

    def _write(self) -> None:
        self._holder = replace(self._holder, renewed_s=time.time())
        self._files.write(self._name, json.dumps(asdict(self._holder)).encode())

    def _take(self) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            other = live_holder(self._files)
            if other is None:
                self._write()
                other = live_holder(self._files, besides=self._name)
                if other is None:
                    break
                self._files.remove(self._name)
            if attempt == _ATTEMPTS:
                raise StoreLocked(self._files, other)
            time.sleep(random.SystemRandom().uniform(0.02, 0.2))
        for name, holder in holders(self._files).items():
            if name != self._name and not (holder and holder.is_alive()):
                self._files.remove(name)

    def _keep_renewing(self) -> None:
        while not self._stop.wait(RENEWAL_S):
            # A full or stalled disk is reported by the run's own writes.
            with contextlib.suppress(OSError, RunError):
                if self._files.read(self._name) is None:
                    self._is_lost = True
                    return
                self._write()
