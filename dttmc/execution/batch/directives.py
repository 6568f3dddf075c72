"""Reading a profile's directives, for the few options that dttmc must know of."""

import shlex
from collections.abc import Iterable
from typing import Literal

System = Literal["slurm", "pbs", "sge", "lsf", "htcondor"]

SLURM_CLUSTERS = ("-M", "--clusters", "--cluster")
_JOB_NAME = {"slurm": ("-J", "--job-name"), "pbs": ("-N",), "sge": ("-N",), "lsf": ("-J",)}
_HTCONDOR_JOB_NAME = ("batch_name", "jobbatchname", "+jobbatchname", "my.jobbatchname")


def words_of(directives: Iterable[str]) -> list[str]:
    """Return the directives as a command's arguments."""
    words = []
    for line in directives:
        try:
            words += shlex.split(line, comments=True)
        except ValueError:
            # An open quote is for the batch system to judge.
            words += line.split()
    return words


def values_of(directives: Iterable[str], *options: str) -> list[str]:
    """Return each value of these options, as in `-M a`, `-Ma`, `--clusters a` or `--clusters=a`."""
    words = words_of(directives)
    values = []
    for word, following in zip(words, [*words[1:], ""], strict=False):
        for option in options:
            joined = f"{option}=" if option.startswith("--") else option
            if word == option:
                values.append(following)
            elif word.startswith(joined):
                values.append(word.removeprefix(joined))
    return values


def names_the_job(system: System, directive: str) -> bool:
    """Return whether a directive would give the job another name."""
    if system == "htcondor":
        return directive.partition("=")[0].strip().lower() in _HTCONDOR_JOB_NAME
    # LSF has other options that begin as this one does, such as -Jd.
    return bool(values_of([directive], *_JOB_NAME[system])) and not directive.startswith("-Jd ")


def replaced_lines(system: System, directives: list[str]) -> list[str]:
    """Return how those of dask-jobqueue's lines begin that the system would not take beside these directives."""
    if system == "slurm" and values_of(directives, "--mem", "--mem-per-cpu", "--mem-per-gpu"):
        return ["#SBATCH --mem="]
    if system == "pbs" and any("select=" in value for value in values_of(directives, "-l")):
        return ["#PBS -l select="]
    if system == "lsf" and values_of(directives, "-M"):
        return ["#BSUB -M "]
    return []
