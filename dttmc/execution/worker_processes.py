"""Starting and stopping worker processes on one machine. Each runs `worker_main`.

They are plain subprocesses: `multiprocessing` would import the caller's script in each.
"""

import contextlib
import json
import os
import subprocess
import sys
from typing import Any

# The scheduler's address, key, cert and build; and perhaps the node's name, interface, scratch and lifetime_s.
WorkerSettings = dict[str, Any]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerProcesses:
    """The workers that this process has started.

    Each gets its settings, keys included, on standard input, and ends when that closes. So none is orphaned.
    """

    def __init__(self) -> None:
        self.processes: list[subprocess.Popen[bytes]] = []

    def start(self, settings: WorkerSettings) -> None:
        """Start one more worker."""
        # In a session of its own, or on Windows a process group, a worker does not get the terminal's Ctrl-C.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "dttmc.execution.worker_main"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            bufsize=0,
        )
        self.processes.append(process)
        # A worker that has died already breaks the pipe, which Windows reports as an invalid argument.
        with contextlib.suppress(OSError):
            if process.stdin:
                process.stdin.write(json.dumps(settings).encode() + b"\n")

    def ended(self) -> list[int]:
        """Return the statuses of the workers that have ended since the last call. A negative one is a signal."""
        ended = [process for process in self.processes if process.poll() is not None]
        for process in ended:
            self._forget(process)
        return [process.returncode for process in ended]

    def stop(self) -> None:
        """Kill every worker. Whatever one was writing appears whole or not at all, so it need not be asked."""
        for process in self.processes:
            process.kill()
        for process in list(self.processes):
            self._forget(process)

    def _forget(self, process: "subprocess.Popen[bytes]") -> None:
        process.wait()
        if process.stdin:
            process.stdin.close()
        self.processes.remove(process)
