"""A system's own link: where its receiver lies from its transmitter."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dttmc.errors import InputError, warnings_to
from dttmc.readers.text import quoted
from dttmc.seamcat import models, values
from dttmc.seamcat.layout import System
from dttmc.seamcat.tree import Node
from dttmc.seamcat.values import Keys, Law
from dttmc.study.path_loss import median_loss_db

_SHORTEST_KM = 0.001


class Step(NamedTuple):
    """A step along the ground. Its angle is SEAMCAT's, anticlockwise from east."""

    distance_km: Law
    angle_deg: Law

    @classmethod
    def fixed(cls, east_km: float, north_km: float) -> "Step":
        """Return the step that goes so far east and north."""
        return cls(math.hypot(east_km, north_km), math.degrees(math.atan2(north_km, east_km)))

    @property
    def offset_km(self) -> tuple[float, float] | None:
        """Return how far east and north it goes, or None if that is drawn."""
        if self.distance_km == 0:
            return 0.0, 0.0
        if isinstance(self.distance_km, dict) or isinstance(self.angle_deg, dict):
            return None
        angle_rad = math.radians(self.angle_deg)
        return self.distance_km * math.cos(angle_rad), self.distance_km * math.sin(angle_rad)

    def back(self) -> "Step":
        """Return the same step the other way."""
        return Step(self.distance_km, values.scaled(self.angle_deg, 1, 180))

    def link_keys(self) -> Keys:
        """Return the keys of a `link` whose end lies at this step from the other end."""
        match self.distance_km:
            case {"uniform_area": [inner_km, outer_km]}:
                length = {"radius_km": outer_km, "min_distance_km": inner_km or None}
            case _:
                length = {"distance_km": self.distance_km}
        return length | {"azimuth_deg": values.bearing(self.angle_deg)}


def step_of(system: System) -> Step:
    """Return the step from a system's transmitter to its receiver."""
    node = system.location
    east_km, north_km = values.law(node["deltaX"]), values.law(node["deltaY"])
    if node.flag("useCorrelatedDistance"):
        return _offset_step(node, east_km, north_km)
    node.require("usePolygon", False, "spreads its receivers over a polygon")
    distance_km = values.scaled(values.law(node["pathDistanceFactor"]), _radius_km(system))
    step = Step(distance_km, values.law(node["pathAzimuth"]))
    if east_km == north_km == 0:
        return step
    if step.offset_km is None:
        raise node.refusal("has a coverage area that deltaX or deltaY moves off its transmitter")
    return _offset_step(node, *map(values.scaled, (east_km, north_km), (1, 1), step.offset_km))


def _offset_step(node: Node, east_km: Law, north_km: Law) -> Step:
    if not (isinstance(east_km, dict) or isinstance(north_km, dict)):
        return Step.fixed(east_km, north_km)
    for along_km, across_km, angle_deg in ((east_km, north_km, 0.0), (north_km, east_km, 90.0)):
        low_km, high_km, _ = values.extent(along_km)
        if across_km == 0 and low_km >= 0:
            return Step(along_km, angle_deg)
        if across_km == 0 and high_km <= 0:
            return Step(values.scaled(along_km, -1), angle_deg + 180)
    raise node.refusal("draws deltaX or deltaY, so that the link's length and direction change together")


def _radius_km(system: System) -> float:
    node = system.radius
    if node.kind == "UserDefinedCoverageRadius":
        return node.number("coverageRadius", 0)
    if node.kind == "TrafficLimitedNetworkCoverageRadius":
        users = node.number("numberOfChannels", 0) * node.number("numberOfUsers", 0)
        return math.sqrt(users / (math.pi * node.number("density", 1e-9) * node.number("frequencyCluster", 1)))
    if node.kind == "NoiseLimitedCoverageRadius":
        return _noise_limited_km(system)
    raise node.refusal(f"is of the kind {quoted(node.kind)}")


def _noise_limited_km(system: System) -> float:
    """Return the distance at which the margin runs out. SEAMCAT has reference values for it, apart from the link's."""
    node, path, ends = system.radius, models.path_of(system.model), (system.transmitter, system.receiver)
    availability = node.number("availability") / 100
    if not 0 < availability < 1 or (path.building and any(end.indoor for end in ends)):
        raise node.refusal("is noise-limited with an end indoors, or with an availability of 0 or 100 %")
    fading_db = NormalDist().inv_cdf(availability) * node.number("fadingStdDev")
    gains_db = sum(end.antenna.number("peakGain") for end in ends)
    most_loss_db = node.number("txPower") + gains_db - system.reception.number("sensitivity") - fading_db
    nearest_km, farthest_km = (max(node.number(name), _SHORTEST_KM) for name in ("minDistance", "maxDistance"))
    distances_km = np.geomspace(nearest_km, farthest_km, 500)
    model = {key: value for key, value in path.keys.items() if value is not None}
    frequency_mhz, tx_m, rx_m = map(node.number, ("frequency", "txAntennaHeight", "rxAntennaHeight"))
    try:
        # The search may go beyond the distances that the model is meant for.
        with warnings_to(lambda _: None):
            losses_db = median_loss_db(
                model,
                {"distance_km": distances_km, "frequency_mhz": frequency_mhz, "tx_height_m": tx_m, "rx_height_m": rx_m},
            )
    except InputError as error:
        raise node.error(f"has reference values that the link's model does not take. {error}") from None
    if not losses_db[0] < most_loss_db < losses_db[-1]:
        raise node.error("gives no noise-limited radius between minDistance and maxDistance. Widen them in SEAMCAT.")
    radius_km = math.exp(np.interp(most_loss_db, np.maximum.accumulate(losses_db), np.log(distances_km)))
    node.depart(
        f"The noise-limited radius is written as {radius_km:.4g} km. SEAMCAT's search ends within 0.1 dB of it."
    )
    return radius_km
