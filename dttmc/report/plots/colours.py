"""The classes of colour that maps are drawn in, by the report and by the explorer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.limit import highest_passing
from dttmc.report.limits import is_round
from dttmc.report.plots import style

# Of a pixel that is in the area, but has no value.
NO_VALUE = "#dedbd6"

# The bounds that the classes may have.
_COVERAGE_BOUNDS = (0.1, 0.5, 0.7, 0.9, 0.95, 0.99, 0.999)
_LOSS_BOUNDS = sorted(step * 10.0**power for power in range(-16, 0) for step in (1, 3))
_PEOPLE_CLASSES = 8
# More than single precision rounds a share by.
_ROUNDING = 2e-7


@dataclass(frozen=True)
class Classes:
    """Some `colours`, with one more of `bounds` and of their `labels`. `named` marks some bounds by their index."""

    bounds: Sequence[float]
    labels: Sequence[str]
    colours: Sequence[Any]
    named: Mapping[int, str] = field(default_factory=dict)

    def of(self, values: NDArray[Any]) -> NDArray[np.intp]:
        """Return each value's class. One on a bound belongs to the class below it, as one on the limit passes."""
        return np.searchsorted(np.array(self.bounds[1:-1], values.dtype), values)


def ramp(colour_map: str, start: float, stop: float, count: int) -> list[Any]:
    """Return evenly spaced colours from a part of one of matplotlib's colour maps."""
    return list(matplotlib.colormaps[colour_map](np.linspace(start, stop, count)))


def coverage_classes(target: float) -> Classes:
    """Return the classes of the location probability, labelled in per cent. A share on the target reaches it."""
    bounds = sorted({0, *(share for share in _COVERAGE_BOUNDS if not math.isclose(share, target)), target, 1})
    colours = ramp("YlGnBu", 0.03, 0.72, len(bounds) - 1)
    lowered = [bound - _ROUNDING for bound in bounds]
    return Classes(lowered, _in_percent(bounds), colours, {bounds.index(target): "target"})


def loss_classes(limit: float | None) -> Classes:
    """Return the classes of a loss, labelled in per cent: four on either side of a limit, or one for each decade."""
    if limit is None:
        bounds, named = [0, *10.0 ** np.arange(-7, 1)], {}
        colours = ramp("Purples", 0.12, 1, len(bounds) - 1)
    else:
        below = [share for share in _LOSS_BOUNDS if share < limit / 1.5][-3:]
        above = [share for share in _LOSS_BOUNDS if share > limit * 1.5][:3]
        bounds, named = [0, *below, limit, *above, 1], {len(below) + 1: "limit"}
        colours = [*ramp("Blues", 0.1, 0.55, len(below) + 1), *ramp("YlOrRd", 0.4, 0.92, len(above) + 1)]
    return Classes([highest_passing(bound) for bound in bounds], _in_percent(bounds), colours, named)


def people_classes(most_lost: float) -> Classes:
    """Return the classes of those lost for each km², of which the last holds `most_lost`."""
    most_lost = most_lost or 1.0
    decade = math.floor(math.log10(most_lost))
    steps = [step * 10.0**power for power in range(decade - 4, decade + 2) for step in (1, 3)]
    top = next(index for index, step in enumerate(steps) if step >= most_lost)
    bounds = [0, *steps[top + 1 - _PEOPLE_CLASSES : top + 1]]
    labels = [style.percent(bound / 100) for bound in bounds]
    return Classes(bounds, labels, ramp("YlOrRd", 0.0, 1.0, len(bounds) - 1))


def _in_percent(bounds: Sequence[float]) -> list[str]:
    return [style.percent(bound, 6 if is_round(bound) else 3) for bound in bounds]
