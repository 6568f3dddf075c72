"""Real ground under a group's paths to the victim.

The event keeps the model's loss over level land, which follows the receiver as it moves within its pixel. To that it
adds the ground's *excess*, which has been worked out along each path's own profile.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dttmc.event.draws import Drawn
from dttmc.event.ground_source import KnownPlaces, LinkGround, PathCase
from dttmc.event.open_inputs import GroundPaths, UnderPath
from dttmc.event.paths import Route
from dttmc.event.scene import Placed, Scene
from dttmc.expr import reference
from dttmc.expr.expression import node
from dttmc.expr.pieces import HashedArray
from dttmc.expr.rows import open_input
from dttmc.geo.nearby import NearbyPoints
from dttmc.radio.units import Value
from dttmc.schema import ground_choice, mechanisms
from dttmc.schema.ground_cases import Nodes, PathNodes, path_nodes
from dttmc.schema.interferer import Interferer
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Scenario


def needed_cases(scenario: Scenario, group: Interferer) -> Iterator[PathCase]:
    """Yield the cases that a run asks for, at each frequency that the group's mechanisms take the loss at."""
    counted = mechanisms.counted(scenario, group)
    at_own_frequency = {name != "unwanted" or group.unwanted_loss_at == "interferer" for name in counted}
    for is_own in sorted(at_own_frequency):
        yield from _cases(group.propagation, path_nodes(scenario, group, at_own_frequency=is_own), is_own)


def _cases(model: Model, nodes: PathNodes, is_own_frequency: bool) -> list[PathCase]:
    """Return every combination of the nodes, with the last argument changing fastest."""
    cases = []
    # Shadowing moves no median, so the losses that are kept serve for any σ.
    model = model.model_copy(update={"sigma_db": None})
    for frequency_mhz, tx_height_m, rx_height_m, *percents in itertools.product(*_in_order(nodes)):
        at_percents = model.model_copy(update=dict(zip(nodes.percents, percents, strict=True)))
        cases.append(PathCase(at_percents, frequency_mhz, is_own_frequency, tx_height_m, rx_height_m))
    return cases


def _in_order(nodes: PathNodes) -> list[Nodes]:
    return [nodes.frequency_mhz, nodes.tx_height_m, nodes.rx_height_m, *nodes.percents.values()]


def _node_weights(value: Value, nodes: Nodes) -> list[Value]:
    """Return each node's share in a linear interpolation at this value."""
    if len(nodes) == 1:
        return [1.0]
    return [np.interp(value, nodes, at_one_node) for at_one_node in np.eye(len(nodes))]


@dataclass(frozen=True)
class GroundUnderLinks:
    """The ground under the links of the group `name`, whose paths over level land are `route`.

    Where the pixels are not on any map, every value is left open as a 0 for each link. The event then has the form
    that it would have anywhere, which is enough to cost it and to compare it with another.
    """

    scene: Scene
    name: str
    placed: Placed
    route: Route
    own_frequency: Drawn

    def excess_db(self, frequency: Drawn) -> Value:
        """Return how much more each path loses than over level land, at the group's frequency or the victim's."""
        route = self.route
        scenario, is_own_frequency = self.scene.scenario, frequency == self.own_frequency
        nodes = path_nodes(scenario, scenario.interferers[self.name], at_own_frequency=is_own_frequency)
        values = [frequency.value, route.tx.height.value, route.rx.height.value]
        values += [route.percents[key] for key in nodes.percents]
        by_argument = itertools.starmap(_node_weights, zip(values, _in_order(nodes), strict=True))
        excess_db: Value = 0.0
        cases = _cases(route.model, nodes, is_own_frequency)
        for weights, case in zip(itertools.product(*by_argument), cases, strict=True):
            excess_db = excess_db + math.prod(weights) * self._at_receiver(case, "excess_db")
        return excess_db

    @functools.cached_property
    def rise_km(self) -> Value:
        """Return how much higher the ground is under each interferer than under the receiver."""
        scenario = self.scene.scenario
        # The heights are the same in every case, so one serves that the run has anyway.
        return self._at_receiver(next(needed_cases(scenario, scenario.interferers[self.name])), "rise_km")

    def _ground_in(self, case: PathCase) -> LinkGround:
        victim_link, group = self.scene.victim_link, self.scene.scenario.interferers[self.name]
        if victim_link.ground is None or victim_link.pixel_geometry is None:
            return LinkGround(*np.zeros((2, self.placed.rows.most)))
        return victim_link.ground.under(group, case, victim_link.pixel_geometry, self._links)

    @functools.cached_property
    def _links(self) -> NearbyPoints | KnownPlaces:
        if self.placed.seen:
            return self.placed.seen
        scenario, to_server = self.scene.scenario, self.scene.victim_link.to_transmitter
        group = scenario.interferers[self.name]
        offsets_km = ground_choice.known_offsets_km(scenario, group)
        assert offsets_km is not None
        if not (group.placement.is_tied_to_transmitter and to_server):
            return KnownPlaces(offsets_km, None)
        north_km, east_km = reference.evaluate(
            [to_server.north_km, to_server.east_km], other=lambda given: given.params[0].array[0]
        )
        return KnownPlaces(offsets_km, north_km + 1j * east_km)

    def _at_receiver(self, case: PathCase, quantity: Literal["excess_db", "rise_km"]) -> Value:
        """Return a value for each link: that of the pixel's centre, or near a mast that of the receiver's place."""
        if self.placed.is_open:
            paths = GroundPaths.of(self.scene.scenario.interferers[self.name], case)
            return open_input(UnderPath(paths, quantity), self.name)
        rows, ground = self.placed.rows, self._ground_in(case)
        at_centre = rows.given(getattr(ground, quantity))
        if ground.around is None:
            return at_centre
        to_mast = self.placed.displacement
        cell = ground.around.cells.number(to_mast.bearing_deg + 180, to_mast.squared_km2)
        in_cells = HashedArray(getattr(ground.around, quantity))
        return at_centre + node("take", rows.given(ground.around.row), cell, params=(in_cells,))
