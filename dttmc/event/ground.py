"""Real ground under a group's paths to the victim.

The event keeps the model's loss over level land, which follows the receiver as it moves within its pixel. To that it
adds the ground's *excess*, which has been worked out along each path's own profile.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dttmc.event.draws import Drawn
from dttmc.event.ground_source import KnownPlaces, LinkGround, PathCase
from dttmc.event.paths import Route
from dttmc.event.scene import Placed, Scene
from dttmc.expr import reference
from dttmc.expr.expression import node
from dttmc.expr.pieces import HashedArray
from dttmc.geo.nearby import NearbyPoints
from dttmc.radio.units import Floats, Value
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
        nodes, grounds = self._grounds(is_own_frequency=frequency == self.own_frequency)
        values = [frequency.value, route.tx.height.value, route.rx.height.value]
        values += [route.percents[key] for key in nodes.percents]
        by_argument = itertools.starmap(_node_weights, zip(values, _in_order(nodes), strict=True))
        excess_db: Value = 0.0
        for weights, ground in zip(itertools.product(*by_argument), grounds, strict=True):
            in_cells_db = ground.around.excess_db if ground.around else None
            excess_db = excess_db + math.prod(weights) * self._at_receiver(ground, ground.excess_db, in_cells_db)
        return excess_db

    @functools.cached_property
    def rise_km(self) -> Value:
        """Return how much higher the ground is under each interferer than under the receiver."""
        ground = self._any_ground
        return self._at_receiver(ground, ground.rise_km, ground.around.rise_km if ground.around else None)

    @functools.cached_property
    def _any_ground(self) -> LinkGround:
        """Return the ground in a case that the run has anyway. Its heights are the same in all."""
        scenario = self.scene.scenario
        return self._ground_in(next(needed_cases(scenario, scenario.interferers[self.name])))

    def _grounds(self, *, is_own_frequency: bool) -> tuple[PathNodes, list[LinkGround]]:
        scenario = self.scene.scenario
        nodes = path_nodes(scenario, scenario.interferers[self.name], at_own_frequency=is_own_frequency)
        return nodes, [self._ground_in(case) for case in _cases(self.route.model, nodes, is_own_frequency)]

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

    def _at_receiver(self, ground: LinkGround, at_centre: Floats, in_cells: Floats | None) -> Value:
        """Return a value for each link: that of the pixel's centre, or near a mast that of the receiver's place."""
        rows = self.placed.rows
        if ground.around is None or in_cells is None:
            return rows.given(at_centre)
        to_mast = self.placed.displacement
        cell = ground.around.cells.number(to_mast.bearing_deg + 180, to_mast.squared_km2)
        return rows.given(at_centre) + node(
            "take", rows.given(ground.around.row), cell, params=(HashedArray(in_cells),)
        )
