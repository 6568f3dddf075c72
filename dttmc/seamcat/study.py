"""A workspace's parts, put together as the keys of a study. A key whose value is None is left out."""

import functools

from dttmc.radio.indoor import NEVER_SAME_KM
from dttmc.seamcat import coupling, models, own_link, receiver, values
from dttmc.seamcat.antennas import antenna_keys
from dttmc.seamcat.layout import EARLY, End, Link, Workspace
from dttmc.seamcat.models import Path
from dttmc.seamcat.placement import placement_keys
from dttmc.seamcat.text import Noted
from dttmc.seamcat.values import Keys

_LONGEST_NAME = 200


def study_of(workspace: Workspace) -> Keys:
    """Return the study. What it does not keep of SEAMCAT's ways is listed in the workspace's `reading`."""
    root, links = workspace.root, workspace.links
    has_wanted_link = not workspace.victim.given_level.skip("distribution").flag("enabled")
    paths = [models.path_of(link.model) for link in links]
    groups = [_group(workspace, link, path, has_wanted_link) for link, path in zip(links, paths, strict=True)]
    wanted_path = models.path_of(workspace.victim.model) if has_wanted_link else None
    _note_shared_systems(workspace)
    name = root.element.get("workspace_reference", "")[:_LONGEST_NAME]
    has_seed = root.has("use_seed") and root.flag("use_seed")
    return {
        "name": "".join(letter if letter.isprintable() else " " for letter in name).strip() or None,
        "trials": workspace.control.number("numberOfEvents"),
        "seed": _seed(root.text("seed")) if has_seed else None,
        "estimator": "counting",
        "victim": _victim(workspace, groups, paths, wanted_path),
        "wanted": _wanted(workspace, wanted_path),
        "interferers": {
            f"link_{number}": Noted(group, f"{link.node.place}, of the {link.system.node.place}")
            for number, (link, group) in enumerate(zip(links, groups, strict=True), 1)
        },
        "cases": receiver.cases(workspace.victim),
        "split": ["mechanism"],
    }


def _seed(text: str) -> int | None:
    """Return Java's seed, which may be negative, as a study's. The two programs draw differently in any case."""
    return int(text) % 2**64 if text.removeprefix("-").isdecimal() and len(text) <= 20 else None


def _added_loss_db(end: End) -> float:
    return values.constant(end.added_loss) if end.added_loss else 0.0


def _victim(workspace: Workspace, groups: list[Keys], paths: list[Path], wanted_path: Path | None) -> Keys:
    system = workspace.victim
    end = system.receiver
    carriers = [
        (coupling.offset_ranges_mhz(workspace, link), group["placement"].get("count", 1))
        for link, group in zip(workspace.links, groups, strict=True)
    ]
    indoor = models.indoor_keys(end, [*paths, wanted_path] if wanted_path else paths)
    buildings = [path.building for path, group in zip(paths, groups, strict=True) if group["indoor"]]
    if indoor and (buildings or (wanted_path and system.transmitter.indoor)):
        indoor = indoor | {"building": next(iter(buildings), wanted_path and wanted_path.building)}
        end.environments.depart(
            f"Two ends indoors within {1000 * NEVER_SAME_KM:g} m may be in one building. The chance and the loss are "
            "then SM.2028's, and SEAMCAT's differ."
        )
    return {
        "frequency_mhz": values.law(workspace.frequency),
        **receiver.level_keys(system),
        "threshold_db": system.criteria.number("extended_protection_ratio"),
        "height_m": end.height_m,
        "antenna": antenna_keys(
            end, system.transmitter, lambda: own_link.step_of(system).back(), has_link=wanted_path is not None
        ),
        "feeder_loss_db": _added_loss_db(end) or None,
        "indoor": indoor,
        "overload_dbm": receiver.overload_dbm(system, carriers),
        "intermodulation_db": receiver.intermodulation_db(system, carriers),
    }


def _wanted(workspace: Workspace, path: Path | None) -> Keys:
    system = workspace.victim
    if path is None:
        level_dbm = values.law(system.given_level)
        return {"median_dbm": level_dbm, "sigma_db": None if isinstance(level_dbm, dict) else 0.0}
    end, step = system.transmitter, own_link.step_of(system)
    range_db = system.reception.optional("receivePower")
    return {
        "link": {
            "power_dbm": values.scaled(values.law(system.emission["power"]), 1, -_added_loss_db(end)),
            "height_m": end.height_m,
            "antenna": antenna_keys(end, system.receiver, lambda: step, has_link=True),
            "indoor": models.indoor_keys(end, [path]),
            **step.back().link_keys(),
        },
        "propagation": path.keys | {"sigma_db": None},
        "sigma_db": path.keys.get("sigma_db"),
        "max_dbm": None if range_db is None else system.reception.number("sensitivity") + range_db,
    }


def _group(workspace: Workspace, link: Link, path: Path, has_wanted_link: bool) -> Keys:
    system, emission = link.system, link.system.emission
    end, far_end = system.transmitter, system.receiver
    placement, placed_step = placement_keys(workspace, link, has_wanted_link)
    step = functools.cache(lambda: placed_step or own_link.step_of(system))
    is_controlled = emission.flag("powerControl")
    has_link = is_controlled or placement.get("placing") == "receiver"
    antenna = antenna_keys(end, far_end, step, has_link=has_link)
    own_keys, control, own_paths = None, None, []
    if has_link:
        own_keys = {"height_m": far_end.height_m, **step().link_keys()}
    if own_keys and is_controlled:
        own_path = models.path_of(system.model)
        if link.node.reading.format_number == EARLY:
            own_path = own_path._replace(building=None)  # It draws who is indoors only after the power control.
        own_paths.append(own_path)
        own_keys["antenna"] = antenna_keys(far_end, end, lambda: step().back(), has_link=True)
        own_keys |= {"indoor": models.indoor_keys(far_end, own_paths), "propagation": own_path.keys}
        control = {"kind": "stepped", "threshold_dbm": emission.number("minThreshold") + _added_loss_db(far_end)}
        control |= {"range_db": emission.number("dynamicRange"), "step_db": emission.number("stepSize")}
    if placed_step and any(
        keys.get("azimuth_deg") == "link" for keys in (antenna, (own_keys or {}).get("antenna", {}))
    ):
        link.location.depart("With the receiver at the centre, the antennas face each other. SEAMCAT's do not.")
    least_loss_db = values.extent(values.law(link.location["minimumCouplingLoss"])).high
    if least_loss_db > 0:
        link.location.depart(
            f"The minimum coupling loss of up to {least_loss_db:g} dB is left out, so a near interferer can be "
            "stronger than in SEAMCAT. Set a least distance in its place."
        )
    return {
        "mobility": "moving",
        "frequency_mhz": values.law(link.frequency),
        "power_dbm": values.law(emission["power"]),
        "height_m": end.height_m,
        "antenna": antenna,
        "body_loss_db": (values.law(end.added_loss) or None) if end.added_loss else None,
        "indoor": models.indoor_keys(end, [path, *own_paths]),
        **coupling.coupling_keys(workspace, link),
        "unwanted_loss_at": "interferer",
        "placement": placement,
        "propagation": path.keys,
        "link": own_keys,
        "power_control": control,
    }


def _note_shared_systems(workspace: Workspace) -> None:
    if workspace.root.reading.format_number != EARLY:
        return
    frequencies = {workspace.victim.node: values.law(workspace.frequency)}
    for link in workspace.links:
        if frequencies.setdefault(link.system.node, values.law(link.frequency)) != values.law(link.frequency):
            link.system.node.depart("Each of its links has its own frequency. SEAMCAT 5.0.1 gives all the last one's.")
