"""The time and the room that a run will probably take. `benchmarks/growth.py` holds them against the truth.

The planner has rougher figures of its own, which fix how the work is cut and so must not change.
"""

import functools
from dataclasses import dataclass

from dttmc.pipeline.forecast import duration, size
from dttmc.pipeline.forecast.outlook import Outlook
from dttmc.pipeline.job import Job


def task_seconds(job: Job) -> float:
    """Return roughly the core time of all a job's tasks. It looks at pixels only if the run chooses their effort."""
    outlook = Outlook.sampled(job) if job.plan.chooses_effort and job.may_simulate else Outlook.guessed(job)
    return sum(duration.of_stages(job, outlook).values())


@dataclass(frozen=True)
class Forecast:
    """What a new run of the `job` will probably take, if any `precision` needs every trial."""

    job: Job

    @functools.cached_property
    def outlook(self) -> Outlook:
        """Return what some pixels foretell of all."""
        return Outlook.sampled(self.job)

    def seconds_by_stage(self) -> dict[str, float]:
        """Return the processor time of each part of the run. Loading the libraries is extra."""
        seconds = {"preparing": duration.of_preparing(self.job), **duration.of_stages(self.job, self.outlook)}
        if self.job.problem:
            seconds["searching"] = duration.of_search(self.job, seconds)
        return seconds

    def core_seconds(self) -> float:
        """Return the processor time, from reading the study to the finished store."""
        return sum(self.seconds_by_stage().values())

    def store_bytes(self) -> int:
        """Return the size of the finished store."""
        return size.store_bytes(self.job, self.outlook)
