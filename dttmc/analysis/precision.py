"""When an estimate of p_I is good enough to stop at."""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.scoring.estimates import Results, independent_events
from dttmc.schema.scenario import Scenario, Settings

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
    def of(cls, settings: Settings) -> "Goal":
        """Return the goal that a study's settings ask for."""
        return cls(settings.trials, settings.precision, settings.precision_floor, settings.pixels is None)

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
