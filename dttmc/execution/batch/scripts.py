"""Job scripts, with dask-jobqueue's headers.

No path goes into a directive, since each batch system quotes those in its own way: jobs are submitted from their
folder, and log there. Paths appear only in the shell's part of a script, quoted.
"""

import math
import re
import shlex
import sys
from dataclasses import dataclass
from typing import Any, Literal

from dttmc.errors import InputError
from dttmc.execution.batch.profile import ClusterProfile, seconds_of
from dttmc.execution.folder import JobFolder

Role = Literal["driver", "worker"]

# Unlike `set -e`, this overlooks what fails inside a site's own functions and scripts, such as /etc/profile.
_END_ON_FAILURE = """trap '[[ ${BASH_SOURCE:-$0} != "$0" ]] || { echo "The setup failed." >&2; exit 1; }' ERR"""


def full_name(name: str, role: Role) -> str:
    return f"{name}-{role[0]}"


@dataclass(frozen=True)
class Script:
    """The files of a job. The first is the one to submit."""

    files: dict[str, str]

    def save(self, folder: JobFolder) -> None:
        for name, text in self.files.items():
            folder.write(name, text)


def script_of(profile: ClusterProfile, role: Role, name: str, folder: JobFolder) -> Script:
    python = profile.python or sys.executable
    # Grid Engine and LSF take a directive from any line, even one inside quotes.
    if not f"{folder.path}{python}".isprintable():
        raise InputError(f"{str(folder.path)!r} has a line break or a control character in it. Use another path.")
    # The node's shell must still see the ~ of a home folder.
    home = found[0] if (found := re.match(r"~[\w.-]*/", python, re.ASCII)) else ""
    start = f"exec {home}{shlex.quote(python.removeprefix(home))} -P -m"
    path, resources = shlex.quote(str(folder.path)), profile.driver if role == "driver" else profile.workers
    seconds_left = f"$(({resources.working_s} - SECONDS))"
    command = f"{start} dttmc drive {path} {seconds_left}"
    if role == "worker":
        command = f"{start} dttmc.execution.node_main {path} {profile.workers.cores} {seconds_left}"
    # Slurm and LSF take % and \ in a log's folder for a pattern, and the job then dies unheard.
    own_log = profile.system in ("slurm", "lsf") and bool(set("%\\") & set(str(folder.path)))
    logging = [f'exec >>{path}/{full_name(name, role)}-"$HOSTNAME-$$".log 2>&1'] * own_log
    setup = [_END_ON_FAILURE, *profile.setup] if profile.setup else []
    body = "\n".join([*logging, *setup, command, ""])

    job = _jobqueue_job(profile, role, full_name(name, role), own_log)
    if profile.system != "htcondor":
        return Script({f"{role}.sh": f"#!/bin/bash\n{job.job_header}\n\n{body}"})
    logs = {key: f"{full_name(name, role)}-$(ClusterId).{key[:3].lower()}" for key in ("Output", "Error")}
    shared_disk = {"Executable": "/bin/bash", "Arguments": f"{role}.sh", "Transfer_Executable": False}
    entries = {**logs, **shared_disk, "Should_Transfer_Files": "NO", **job.job_header_dict}
    description = "".join(f"{key} = {value}\n" for key, value in entries.items())
    return Script({f"{role}.sub": f"{description}Queue\n", f"{role}.sh": f"#!/bin/bash\n{body}"})


def _jobqueue_job(profile: ClusterProfile, role: Role, name: str, own_log: bool) -> Any:
    from dask_jobqueue import htcondor, lsf, pbs, sge, slurm

    resources = profile.driver if role == "driver" else profile.workers
    cores = 1 if role == "driver" else profile.workers.cores
    memory = round(resources.memory_gb * 2**30)
    directives = [
        line.replace("{cores}", str(cores)).replace("{memory_per_core_mb}", str(math.ceil(memory / cores / 2**20)))
        for line in (*profile.directives, *resources.directives)
    ]
    common = {
        "name": name,
        "job_name": name,
        "cores": cores,
        "memory": memory,
        "processes": 1,
        "job_directives_skip": [],
    }
    if profile.system == "htcondor":
        entries = {"accounting_group": profile.account} if profile.account else {}
        entries |= {key.strip(): value.strip() for key, _, value in (line.partition("=") for line in directives)}
        return htcondor.HTCondorJob(disk="1 GB", job_extra_directives=entries, **common)

    directives += ["-o /dev/null"] * own_log
    # PBS logs to the folder of submission by itself.
    log_directory = None if own_log or profile.system == "pbs" else "."
    minutes, seconds = divmod(seconds_of(resources.walltime), 60)
    common |= {"queue": resources.queue or profile.queue, "log_directory": log_directory}
    walltime = f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if profile.system == "lsf":
        minutes += seconds > 0
        walltime = f"{minutes // 60:02d}:{minutes % 60:02d}"
        return lsf.LSFJob(project=profile.account, walltime=walltime, job_extra_directives=directives, **common)
    if profile.system == "sge":
        directives.append("-S /bin/bash")
        return sge.SGEJob(project=profile.account, walltime=walltime, job_extra_directives=directives, **common)
    kind = pbs.PBSJob if profile.system == "pbs" else slurm.SLURMJob
    return kind(account=profile.account, walltime=walltime, job_extra_directives=directives, **common)
