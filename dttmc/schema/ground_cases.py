"""The values at which a group's losses over the ground are worked out, where heights or other arguments are drawn.

An event's loss is interpolated between those *nodes*. A number, or a short list of values, is its own nodes.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dttmc.schema.distributions import Extent, Varying, extent, median
from dttmc.schema.interferer import Interferer
from dttmc.schema.scenario import Scenario

# The most combinations of nodes at one frequency of one group.
MAX_CASES = 128

_MOST_LISTED = 16
# Neighbouring nodes differ by at most these factors, and those of a percentage by this many σ.
_HEIGHT_RATIO, _FREQUENCY_RATIO, _PERCENT_STEP = 1.25, 1.1, 0.2
_NORMAL = NormalDist()

Nodes = tuple[float, ...]


class PathNodes(NamedTuple):
    """The nodes of each argument of a group's paths. `percents` has those of the model's own that are drawn, by key."""

    frequency_mhz: Nodes
    tx_height_m: Nodes
    rx_height_m: Nodes
    percents: dict[str, Nodes]

    @property
    def case_count(self) -> int:
        """Return the number of their combinations."""
        return math.prod(map(len, (self.frequency_mhz, self.tx_height_m, self.rx_height_m, *self.percents.values())))


def path_nodes(scenario: Scenario, group: Interferer, *, at_own_frequency: bool) -> PathNodes:
    """Return the nodes of a group's paths, at its own frequency or else at the victim's."""
    victim, model = scenario.victim, group.propagation
    frequency_mhz = _where_unlisted(group, "frequency_mhz") if at_own_frequency else victim.frequency_mhz
    # Clutter and building entry add the same to a path over any ground.
    drawn = {key: percent for key, percent in model.drawn_percents.items() if key in model.own_percent_keys}
    return PathNodes(
        frequency_mhz=_nodes_by_ratio(extent(frequency_mhz), _FREQUENCY_RATIO),
        tx_height_m=_nodes_by_ratio(extent(_where_unlisted(group, "height_m")), _HEIGHT_RATIO),
        rx_height_m=_nodes_by_ratio(extent(victim.height_m), _HEIGHT_RATIO),
        percents={key: _percent_nodes(percent.extent) for key, percent in drawn.items()},
    )


def _where_unlisted(group: Interferer, key: str) -> Varying:
    """Return a key's value. If a table gives every sector its own, the key is idle, and any number will do."""
    value: Varying = getattr(group, key)
    if group.sites and group.sites.listed:
        _, has_blanks = group.sites.listed.distinct[key]
        return value if has_blanks else median(value)
    return value


def _listed(values: Extent) -> Nodes | None:
    if values.low == values.high:
        return (values.low,)
    return values.values if values.values and len(values.values) <= _MOST_LISTED else None


def _nodes_by_ratio(values: Extent, ratio: float) -> Nodes:
    steps = math.ceil(math.log(values.high / values.low, ratio))
    return _listed(values) or tuple(np.geomspace(values.low, values.high, steps + 1).tolist())


def _percent_nodes(values: Extent) -> Nodes:
    low, high = _NORMAL.inv_cdf(values.low / 100), _NORMAL.inv_cdf(values.high / 100)
    inner = np.linspace(low, high, math.ceil((high - low) / _PERCENT_STEP) + 1)[1:-1]
    return _listed(values) or (values.low, *(100 * _NORMAL.cdf(deviate) for deviate in inner.tolist()), values.high)
