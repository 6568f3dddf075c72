"""How many events a study asks for, and when an estimate of p_I is good enough to stop at."""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.measures import requested
from dttmc.analysis.scoring.estimates import Results, independent_events
from dttmc.event.wanted import wanted_distribution
from dttmc.schema import deployment, ground_choice
from dttmc.schema.scenario import Scenario
from dttmc.study.study import Definition
from dttmc.tally.effort import MOST_EVENTS, Accuracy

# With no `trials`: the counted events that each pixel of a map is as precise as, if it is sampled for itself.
COUNTED_EVENTS = 10_000
# In other studies: the precision and the most trials, or the trials if every pixel needs the same events.
_USUAL_PRECISION, _MOST_TRIALS, _USUAL_TRIALS = 0.02, 4_000_000, 100_000

# The default floors, below which a p_I need not be precise: of a lone pixel, and of a map as a share of its limit.
LONE_PIXEL_FLOOR = 1e-9
SHARE_OF_LIMIT = 0.01
# It sets the floor of a map that has no limit.
_TYPICAL_LIMIT = 0.01


class Stop(enum.IntEnum):
    """Why sampling ends. A cell's reason is the largest of its pixels'."""

    NOT_SERVED = 0
    FLOOR = 1
    PRECISION = 2
    TRIALS = 3


@dataclass(frozen=True)
class Goal:
    """What one run of a store asks for. With no `precision`, it is every trial.

    `precision` is the half-width of p_I's interval, as a share of p_I. `floor` is the study's `precision_floor`, and
    `is_lone` says that the study has one pixel. The fields are stored, by these names.
    """

    trials: int
    precision: float | None = None
    floor: float | None = None
    is_lone: bool = False

    @classmethod
    def of(cls, study: Definition) -> "Goal":
        """Return the goal that a study asks for, or that it is given if it has no `trials`."""
        settings = study.settings
        trials, precision = settings.trials, settings.precision
        if chooses_effort(study):
            trials = MOST_EVENTS
        elif trials is None and precision is None and _samples_each_pixel(study):
            trials = min(round(max(accuracy_of(cell).counted for cell in study.cells)), MOST_EVENTS)
        elif trials is None and precision is None:
            trials, precision = (_USUAL_TRIALS, None) if _needs_even_events(study) else (None, _USUAL_PRECISION)
        return cls(trials or _MOST_TRIALS, precision, settings.precision_floor, settings.pixels is None)

    def floor_of(self, scenario: Scenario) -> float:
        """Return the p_I below which a pixel stops, however imprecise it is."""
        if self.floor is not None:
            return self.floor
        # A lone pixel is run for its p_I, however small. Among many, those far below the limit change nothing.
        if self.is_lone:
            return LONE_PIXEL_FLOOR
        return SHARE_OF_LIMIT * (limit_of(scenario) or _TYPICAL_LIMIT) / max(independent_events(scenario), 1)

    def stops(self, scenario: Scenario, results: Results) -> NDArray[np.int8]:
        """Return each pixel's `Stop`, the reason to stop now. It is `TRIALS` if there is none other."""
        if self.precision is None:
            return np.full(len(results["p_i"]), Stop.TRIALS, np.int8)
        p_i, low, high = results["p_i"], results["p_i_low"], results["p_i_high"]
        is_precise = (high - low) / 2 <= self.precision * p_i
        is_small = high < self.floor_of(scenario)
        return np.select([is_precise, is_small], [Stop.PRECISION, Stop.FLOOR], Stop.TRIALS).astype(np.int8)


def accuracy_of(scenario: Scenario) -> Accuracy:
    """Return what each pixel of a cell aims at, with no `trials`. A p_d needs n times the events that its p_I would."""
    return Accuracy(COUNTED_EVENTS * max(independent_events(scenario), 1))


def chooses_effort(study: Definition) -> bool:
    """Return whether each pixel and cell gets as many events as a pilot shows that it needs."""
    settings = study.settings
    is_left_open = settings.trials is None and settings.precision is None and settings.estimator == "auto"
    return is_left_open and _samples_each_pixel(study) and not _needs_even_events(study)


def _samples_each_pixel(study: Definition) -> bool:
    """Return whether a study has pixels that cannot share their events."""
    if study.settings.pixels is None:
        return False
    return study.settings.estimator == "counting" or any(
        ground_choice.depends_on_place(cell)
        or wanted_distribution(cell).is_drawn
        or (cell.wanted.transmitters and deployment.depends_on_server(cell))
        for cell in study.cells
    )


def _needs_even_events(study: Definition) -> bool:
    """Return whether the events serve for more than p_I, whose precision then says too little."""
    return study.settings.keep == "events" or any(map(requested.uses_signals, study.cells))
