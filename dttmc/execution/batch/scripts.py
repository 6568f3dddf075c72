"""Job scripts, with dask-jobqueue's headers.

No path goes into a directive, since each batch system quotes those in its own way: jobs are submitted from their
folder, and log there. Paths appear only in the shell's part of a script, quoted.
"""

import math
import re
import shlex
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from dttmc.errors import InputError
from dttmc.execution.batch import environment
from dttmc.execution.batch.directives import replaced_lines, words_of
from dttmc.execution.batch.profile import ClusterProfile, Role, walltime_seconds
from dttmc.execution.folder import JobFolder

# Unlike `set -e`, this overlooks what fails inside a site's own functions and scripts, such as /etc/profile.
_END_ON_FAILURE = """trap '[[ ${BASH_SOURCE:-$0} != "$0" ]] || { echo "The setup failed." >&2; exit 1; }' ERR"""
_ON_CANCEL = """trap 'rm -f "$dttmc_note"; exit 143' TERM"""


def role_name(name: str, role: Role) -> str:
    """Return the name in the queue of a store's driver, or of its workers."""
    return f"{name}-{role[0]}"


def failure_note(name: str) -> str:
    """Return the file in the jobs' folder that says why the driver failed. `name` is that of the store's jobs."""
    return f"{name}.failed"


@dataclass(frozen=True)
class Script:
    """The files of a job, of which the first is the one to submit, and the `options` to submit it with."""

    files: dict[str, str]
    options: tuple[str, ...] = ()

    def save(self, folder: JobFolder) -> None:
        """Write the files to the folder."""
        for name, text in self.files.items():
            folder.write(name, text)


def job_script(profile: ClusterProfile, role: Role, name: str, folder: JobFolder) -> Script:
    """Return the files of a driver or a worker job. `name` is that of the store's jobs."""
    note = folder.path / failure_note(name)
    name = role_name(name, role)
    # Slurm and LSF take % and \ in a log's folder for a pattern, and the job then dies unheard.
    own_log = profile.system in ("slurm", "lsf") and any(mark in str(folder.path) for mark in "%\\")
    lines = []
    if own_log:
        lines.append(f'exec >>{shlex.quote(str(folder.path))}/{name}-"$HOSTNAME-$$".log 2>&1')
    if role == "driver":
        # The driver removes this as it starts. So it stays if the setup fails, or Python does, but not on a cancel.
        lines += [f"dttmc_note={shlex.quote(str(note))}", ': >"$dttmc_note"', _ON_CANCEL]
    if environment.needs_file(profile.system):
        path = shlex.quote(str(folder.path / environment.ENVIRONMENT))
        lines.append(f"[[ ! -f {path} ]] || source {path}")
    if profile.setup:
        lines += [_END_ON_FAILURE, *profile.setup]
    body = "\n".join([*lines, _python_command(profile, role, folder), ""])

    with _without_users_configuration():
        job = _jobqueue_job(profile, role, name, own_log)
    if profile.system != "htcondor":
        # A user's SBATCH_ variables override the script's directives, and only the command line overrides those.
        directives = [line.removeprefix("#SBATCH") for line in job.job_header.splitlines()]
        options = words_of(directives) if profile.system == "slurm" else []
        return Script({f"{role}.sh": f"#!/bin/bash\n{job.job_header}\n\n{body}"}, tuple(options))
    entries = {
        "Output": f"{name}-$(ClusterId).out",
        "Error": f"{name}-$(ClusterId).err",
        # The nodes share a disk, so nothing is transferred.
        "Executable": "/bin/bash",
        "Arguments": f"{role}.sh",
        "Transfer_Executable": False,
        "Should_Transfer_Files": "NO",
        **job.job_header_dict,
    }
    description = "".join(f"{key} = {value}\n" for key, value in entries.items())
    return Script({f"{role}.sub": f"{description}Queue\n", f"{role}.sh": f"#!/bin/bash\n{body}"})


def _python_command(profile: ClusterProfile, role: Role, folder: JobFolder) -> str:
    """Return the script's last line, which starts the driver or a node's workers."""
    python = profile.python or sys.executable
    # Grid Engine and LSF take a directive from any line, even one inside quotes.
    if not f"{folder.path}{python}".isprintable():
        raise InputError(f"{str(folder.path)!r} has a line break or a control character in it. Use another path.")
    # The node's shell must still see the ~ of a home folder.
    match = re.match(r"~[\w.-]*/", python, re.ASCII)
    home = match[0] if match else ""
    start = f"exec {home}{shlex.quote(python.removeprefix(home))} -P -m"
    path = shlex.quote(str(folder.path))
    if role == "driver":
        return f"{start} dttmc drive {path} $(({profile.driver.working_s} - SECONDS))"
    workers = profile.workers
    return f"{start} dttmc.execution.node_main {path} {workers.cores} $(({workers.working_s} - SECONDS))"


def _without_users_configuration() -> AbstractContextManager[object]:
    """Return a context in which dask-jobqueue has its own defaults, whatever a user's jobqueue.yaml says."""
    import dask
    import dask_jobqueue  # noqa: F401  (it registers its defaults)

    return dask.config.set(jobqueue=dask.config.merge(*dask.config.defaults)["jobqueue"])


def _jobqueue_job(profile: ClusterProfile, role: Role, name: str, own_log: bool) -> Any:
    """Return dask-jobqueue's job, for its header. With `own_log`, the script opens its log for itself."""
    from dask_jobqueue import htcondor, lsf, pbs, sge, slurm

    resources = profile.resources(role)
    cores = 1 if role == "driver" else profile.workers.cores
    memory_bytes = round(resources.memory_gb * 2**30)
    directives = [
        line.replace("{cores}", str(cores)).replace(
            "{memory_per_core_mb}", str(math.ceil(memory_bytes / cores / 2**20))
        )
        for line in (*profile.directives, *resources.directives)
    ]
    common = {
        "name": name,
        "job_name": name,
        "cores": cores,
        "memory": memory_bytes,
        "processes": 1,
        "job_directives_skip": replaced_lines(profile.system, directives),
    }
    if profile.system == "htcondor":
        entries = {"accounting_group": profile.account} if profile.account else {}
        entries |= {key.strip(): value.strip() for key, _, value in (line.partition("=") for line in directives)}
        return htcondor.HTCondorJob(disk="1 GB", job_extra_directives=entries, **common)

    if own_log:
        directives.append("-o /dev/null")
    # PBS logs to the folder of submission by itself.
    log_directory = None if own_log or profile.system == "pbs" else "."
    minutes, seconds = divmod(walltime_seconds(resources.walltime), 60)
    common |= {"queue": resources.queue or profile.queue, "log_directory": log_directory}
    walltime = f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if profile.system == "lsf":
        # LSF takes no seconds.
        minutes += math.ceil(seconds / 60)
        walltime = f"{minutes // 60:02d}:{minutes % 60:02d}"
        return lsf.LSFJob(project=profile.account, walltime=walltime, job_extra_directives=directives, **common)
    if profile.system == "sge":
        directives.append("-S /bin/bash")
        return sge.SGEJob(project=profile.account, walltime=walltime, job_extra_directives=directives, **common)
    job_class = pbs.PBSJob if profile.system == "pbs" else slurm.SLURMJob
    return job_class(account=profile.account, walltime=walltime, job_extra_directives=directives, **common)
