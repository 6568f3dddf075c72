"""Where an interference link's transmitters are."""

import math
from typing import NamedTuple

import numpy as np

from dttmc.seamcat import own_link, values
from dttmc.seamcat.layout import EARLY, Link, Workspace
from dttmc.seamcat.modes import COUNT, Mode
from dttmc.seamcat.own_link import Step
from dttmc.seamcat.values import RAYLEIGH_DEVIATION, Keys, Law

# SEAMCAT draws the closest interferer this often, and then puts it at the protection distance.
_TRIES = 10
_NO_STEP = Step(0.0, 0.0)


class Site(NamedTuple):
    """A link's place: a step that is drawn about a centre, which lies so far east and north of the mode's origin."""

    mode: Mode
    transmitters: float
    east_km: Law
    north_km: Law
    step: Step


def placement_keys(workspace: Workspace, link: Link, has_wanted_link: bool) -> tuple[Keys, Step | None]:
    """Return a group's `placement`, and the step to its own receiver if the placement decides that."""
    mode, count, east_km, north_km, step = _site(workspace, link)
    if mode.relative_to == "wanted_transmitter" and not has_wanted_link:
        to_victim_km = own_link.step_of(workspace.victim).offset_km
        if to_victim_km is None:
            raise link.location.refusal("is placed from a wanted transmitter that moves, while dRSS is user defined")
        east_km, north_km = values.scaled(east_km, 1, -to_victim_km[0]), values.scaled(north_km, 1, -to_victim_km[1])
        mode = mode._replace(relative_to="victim")

    own_step = None
    if mode.kind != "correlated" and link.ring.has("setILRatTheCenter") and link.ring.flag("setILRatTheCenter"):
        if isinstance(east_km, dict) or isinstance(north_km, dict):
            raise link.location.refusal("draws deltaX or deltaY with its receiver at the centre (setILRatTheCenter)")
        mode, own_step, step = mode._replace(placing="receiver"), step.back(), _NO_STEP
    elif mode.relative_to == "victim" and east_km == north_km == 0 and values.is_full_circle(step.angle_deg):
        by_density = _density_keys(link, mode.kind, count)
        if by_density:
            return by_density, None
    if (offset_km := step.offset_km) and not (isinstance(east_km, dict) or isinstance(north_km, dict)):
        step, east_km, north_km = Step.fixed(east_km + offset_km[0], north_km + offset_km[1]), 0.0, 0.0
    return {
        "kind": "relative",
        "count": count,
        "distance_km": step.distance_km,
        "azimuth_deg": values.bearing(step.angle_deg),
        "east_km": east_km or None,
        "north_km": north_km or None,
        "relative_to": None if mode.relative_to == "victim" else mode.relative_to,
        "placing": None if mode.placing == "transmitter" else mode.placing,
    }, own_step


def _site(workspace: Workspace, link: Link) -> Site:
    node = link.location
    counters = [holder for holder in (node, link.ring) if holder.has(COUNT)]
    count = counters[0].number(COUNT, 1) if counters else 1.0
    if node.flag("isCoLocated"):
        return _shared_site(workspace, link)
    step = _NO_STEP
    if link.mode.kind != "correlated":
        step = Step(_distance_km(link, count), values.law(link.ring["pathAzimuth"]))
    return Site(link.mode, count, values.law(node["deltaX"]), values.law(node["deltaY"]), step)


def _shared_site(workspace: Workspace, link: Link) -> Site:
    """Return the place of a link that stands with another. Groups draw apart, so the other must not move."""
    node = link.location
    hosts = [other for other in workspace.links if other.node.element.get("id") == node.text("coLocatedWith")]
    if len(hosts) == 1 and not hosts[0].location.flag("isCoLocated"):
        mode, count, east_km, north_km, step = _site(workspace, hosts[0])
        is_fixed = step.offset_km and mode.placing == "transmitter"
        is_early = node.reading.format_number == EARLY
        # The handbook of later releases leaves it open how many stand with several.
        if is_fixed and (is_early or count == 1) and not (isinstance(east_km, dict) or isinstance(north_km, dict)):
            east_km = values.scaled(values.law(node["coLocationX" if is_early else "deltaX"]), 1, east_km)
            north_km = values.scaled(values.law(node["coLocationY" if is_early else "deltaY"]), 1, north_km)
            return Site(mode._replace(kind="correlated"), count, east_km, north_km, step)
    raise node.refusal("is co-located with a link that has no fixed place (isCoLocated)")


def _active_per_km2(link: Link) -> float:
    node = link.system.density
    activity = values.curve_at(node["activity"], values.curve(node["activity"]), node.number("hourOfDay"))
    density_per_km2 = node.number("densityTx") * node.number("probabilityOfTransmission") * float(activity)
    if density_per_km2 < 1e-12:
        raise node.error("gives no active transmitters. In SEAMCAT, raise the density, or remove the link.")
    return density_per_km2


def _inner_km(link: Link) -> float:
    inner_km = values.constant(link.ring["protectionDistance"])
    if inner_km < 0:
        raise link.ring.error("has a protectionDistance below 0. Correct it in SEAMCAT.")
    return inner_km


def _density_keys(link: Link, kind: str, count: float) -> Keys | None:
    """Return the placement that a study has its own name for, if there is one. It is centred on the victim."""
    if kind == "uniform":
        keys = {"kind": "uniform_density", "density_per_km2": _active_per_km2(link), "count": count}
    elif kind == "closest" and count == 1 and not _share_at_inner_edge(link):
        keys = {"kind": "closest", "density_per_km2": _active_per_km2(link) * RAYLEIGH_DEVIATION**2}
    else:
        return None
    return keys | {"min_distance_km": _inner_km(link)}


def _share_at_inner_edge(link: Link) -> float:
    """Return how often every try at the closest interferer falls too near, or 0 if that is too rare to matter."""
    share = (-math.expm1(-math.pi * _active_per_km2(link) * (RAYLEIGH_DEVIATION * _inner_km(link)) ** 2)) ** _TRIES
    return share if share > 1e-9 else 0.0


def _distance_km(link: Link, count: float) -> Law:
    """Return the distance of a transmitter from the centre, in a mode that draws one."""
    ring, inner_km = link.ring, _inner_km(link)
    if link.mode.kind == "uniform":
        return {"uniform_area": [inner_km, math.sqrt(inner_km**2 + count / (math.pi * _active_per_km2(link)))]}
    if link.mode.kind == "closest":
        return _closest_km(link, inner_km)

    ring.require("usePolygon", False, "spreads its transmitters over a polygon")
    outer_km, factor = ring.number("simulationRadius", 0), values.law(ring["pathDistanceFactor"])
    # The radius is extended so that the ring keeps the area of the disc.
    is_extended = ring.reading.format_number != EARLY and ring.flag("extendRadius")
    span_km2 = outer_km**2 if is_extended else outer_km**2 - inner_km**2
    if span_km2 < 0 or values.extent(factor).low < 0:
        raise ring.refusal("has a protectionDistance beyond its simulationRadius, or a pathDistanceFactor below 0")
    if span_km2 == 0 or inner_km == 0:
        return values.scaled(factor, math.sqrt(span_km2), inner_km)
    if isinstance(factor, dict) and "uniform_area" in factor:
        return {"uniform_area": [math.sqrt(inner_km**2 + span_km2 * end**2) for end in factor["uniform_area"]]}
    return values.mapped(factor, lambda drawn: np.sqrt(inner_km**2 + span_km2 * drawn**2))


def _closest_km(link: Link, inner_km: float) -> Law:
    density_per_km2 = _active_per_km2(link)
    link.ring.keep(
        f"SEAMCAT 5.0.1 puts the closest interferer {1 / RAYLEIGH_DEVIATION:.3f} times too far away, which understates "
        f"the interference. For SM.2028's law, write `kind: closest` with `density_per_km2: {density_per_km2:g}`."
    )
    rayleigh = {"rayleigh": {"sigma": 1 / (math.sqrt(2 * math.pi * density_per_km2) * RAYLEIGH_DEVIATION), "offset": 0}}
    if inner_km == 0:
        return rayleigh
    # Beyond any distance, the square of a Rayleigh draw exceeds that distance's by the square of another such draw.
    beyond = values.mapped(rayleigh, lambda drawn_km: np.hypot(inner_km, drawn_km))
    at_edge = _share_at_inner_edge(link)
    if not isinstance(beyond, dict):
        return inner_km
    return {"cdf": [[inner_km, 0.0], *([km, at_edge + (1 - at_edge) * share] for km, share in beyond["cdf"])]}
