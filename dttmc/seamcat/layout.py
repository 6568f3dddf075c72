"""Where formats 49 and 95 keep each part of a scenario. Past this module, they differ only in what SEAMCAT did."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from dttmc.errors import InputError
from dttmc.readers.text import quoted
from dttmc.seamcat import modes, values
from dttmc.seamcat.modes import Mode
from dttmc.seamcat.tree import Node, Reading
from dttmc.seamcat.values import Keys, Law

# The formats of SEAMCAT 5.0.1 and 5.5.
EARLY, LATE = 49, 95
MAX_LINKS = 1_000

# What an element may hold. A study takes from each what counts in the system's role, as victim or as interferer.
_RECEPTION = (
    "noiseFloor noiseFigure sensitivity reception_bandwith blockingAttenuationMode blockingMask receivePower "
    "use_receivePower intermodulation_rejection intermodulationRejectionMode use_receiver_overloading "
    "overloading_mask receiver_filter"
)
_CRITERIA = "protection_ratio extended_protection_ratio noise_augmentation interference_to_noise_ratio"
_EMISSION = "power emissionMask emissionFloor powerControl stepSize minThreshold dynamicRange cognitiveRadio"
_SENSING = "probabilityOfFailure receptionBandwidth detectionThreshold eirpMax propagationModel"
_POINTING = "antennaPointingAzimuth antennaPointingElevation azimuth elevation"
_DENSITY = "densityTx probabilityOfTransmission hourOfDay activity"
# These take effect only with useBEL or applyOutdoorClutter.
_ENTRY_AND_CLUTTER = (
    "traditionalBuildings minimumBuildingSize maximumBuildingSize probExceeding outdoorModel localClutter "
    "userDefined clutterHeight width percentageOfLocations"
)
# The place and the source of the terrain, which only a model with terrain=true asks for.
_TERRAIN = "lat lon stepSize positionCorrelation terrainFormat terrainPath"


@dataclass(frozen=True)
class End:
    """A system's transmitter or receiver. `indoor` holds a study's keys, or is None if it is always outdoors."""

    height_m: Law
    indoor: Keys | None
    environments: Node
    antenna: Node
    pointing: Node
    added_loss: Node | None


@dataclass(frozen=True)
class System:
    """A generic system. `location`, `radius` and `model` are those of its own link."""

    node: Node
    transmitter: End
    receiver: End
    emission: Node
    reception: Node
    criteria: Node
    location: Node
    radius: Node
    model: Node
    density: Node
    given_level: Node


@dataclass(frozen=True)
class Link:
    """An interference link. `location` has its offset, and `ring` the settings of its mode: format 49 has one node."""

    node: Node
    system: System
    frequency: Node
    model: Node
    mode: Mode
    location: Node
    ring: Node


@dataclass(frozen=True)
class Workspace:
    """A whole scenario. `control` has the number of events."""

    root: Node
    control: Node
    victim: System
    frequency: Node
    links: list[Link]


def workspace_of(element: Element, source: str) -> Workspace:
    """Return the parts of a scenario, or refuse another format, a plug-in, or a system that is not generic."""
    root = Node(element, Reading(source, _format_number(element, source)), "Workspace")
    root.skip("seamcat_version", "workspace_format_version", "workspace_reference", "hasBeenCalculated")
    is_early = root.reading.format_number == EARLY
    control = root["simulationControl"] if is_early else root.skip("use_seed", "seed", *_TERRAIN.split())
    links, frequencies = root["links"].all("link"), root["frequencies"].all("frequency")
    if not 1 <= len(links) <= MAX_LINKS:
        raise root.error(f"has {len(links):,} interfering links. In SEAMCAT, give it from 1 to {MAX_LINKS:,}.")
    if len(frequencies) <= len(links):
        raise root.error("has too few frequencies for its victim and its links. Open it in SEAMCAT, and save it again.")
    for number, link in enumerate(links, 1):
        link.place = f"link {number} {quoted(link.element.get('name', ''))}"
        frequencies[number].place = f"{link.place}/frequency"

    used_ids = [root.text("victim"), *(link.text("interferingSystemId") for link in links)]
    nodes = _used_systems(root, used_ids)
    _check_plugins(root, [*nodes.values(), *links])
    systems = {system_id: _system(root, node) for system_id, node in nodes.items()}
    read_link = _early_link if is_early else _late_link
    parts = zip(links, used_ids[1:], frequencies[1:], strict=False)
    found = [read_link(link.skip("id"), systems[system_id], frequency) for link, system_id, frequency in parts]
    for system_id in used_ids[1:]:
        systems[system_id].emission.require("cognitiveRadio", False, "is a cognitive radio that senses the spectrum")
    return Workspace(root, control.skip("debugMode"), systems[used_ids[0]], frequencies[0], found)


def _format_number(element: Element, source: str) -> int:
    written = element.get("workspace_format_version")
    if written in (str(EARLY), str(LATE)):
        return int(written)
    what = f"has the format {quoted(written)}" if written else "is from before the formats were numbered"
    raise InputError(
        f"{source} is a workspace of {quoted(element.get('seamcat_version', 'SEAMCAT'))}, and {what}. dttmc reads "
        f"format {EARLY} (SEAMCAT 5.0.1) and format {LATE} (SEAMCAT 5.5). Open it in SEAMCAT 5.5, which converts "
        "older ones, and save it again."
    )


def _used_systems(root: Node, used_ids: list[str]) -> dict[str, Node]:
    """Return the victim's system and those of the links, by their ids. Any other takes no part in a simulation."""
    is_early = root.reading.format_number == EARLY
    nodes = {}
    for system in root["systems"].all("system"):
        holder = system.element if is_early else system.element.find("configuration")
        system_id = "" if holder is None else holder.get("id", "")
        if system_id not in used_ids:
            continue
        if system_id in nodes:
            raise system.error(f"repeats the id {quoted(system_id)}. Open the workspace in SEAMCAT, and save it again.")
        label = system.element.find("*/description")
        system.place = f"system {quoted('' if label is None else label.get('name', ''))}"
        node = nodes[system_id] = system.skip("id")["composite"] if is_early else system["configuration"].skip("id")
        kind = node.kind if is_early else system.kind
        if kind not in ("SystemModelGeneric", "GenericSystemPlugin"):
            raise node.refusal(
                f"is of the kind {quoted(kind)}, a cellular system or another that is not generic",
                "A study describes a network with `kind: hexagonal`. Put a generic system in its place, import again",
            )
    for system_id in used_ids:
        if system_id not in nodes:
            raise root.error(f"has no system with the id {quoted(system_id)}. Open it in SEAMCAT, and save it again.")
    return nodes


def _check_plugins(root: Node, used: list[Node]) -> None:
    """Refuse a user's Java, and list the event processing that SEAMCAT itself ships, which only adds results."""
    lists = [node for tag in ("plugin-configurations", "pluginConfigurations") if (node := root.find(tag))]
    for node in [*used, *lists]:
        for element in node.element.iter():
            name = element.get("classname", "org.seamcat.")
            if element.get("location", "BUILT-IN") != "BUILT-IN" or not name.startswith("org.seamcat."):
                raise node.refusal(f"uses the Java plug-in {quoted(name)}", "Remove it in SEAMCAT, import again")
    if (jars := root.find("embeddedJars")) and len(jars.element):
        raise jars.refusal("holds a Java plug-in", "Remove it in SEAMCAT, import again")
    for node in lists:
        for plugin in node.all("pluginConfiguration"):
            name = plugin.element.get("classname", "")
            if "DemoEPP" not in name:
                raise plugin.refusal(f"runs the plug-in {quoted(name)}", "Remove it in SEAMCAT, import again")
            node.depart(
                f"The event processing plug-in {quoted(name.rpartition('.')[2])} is left out, with its results."
            )


def _system(root: Node, node: Node) -> System:
    is_early = root.reading.format_number == EARLY
    # The system's own frequency is only what a new link starts from.
    node["general"].skip("frequency")
    sender, receiver, path = (
        node[f"{tag}/composite" if is_early else tag] for tag in ("transmitter", "receiver", "path")
    )
    emission = sender["emissionCharacteristics"].skip(*_EMISSION.split(), *_SENSING.split())
    reception = receiver["receptionCharacteristics"].skip(*_RECEPTION.split())
    if is_early:
        sending_end = _early_end(sender, path["localEnvironments/transmitterEnvironments"])
        receiving_end = _early_end(receiver, path["localEnvironments/receiverEnvironments"])
    else:
        sending_end = _late_end(sender, sender["txEnvironments"], emission)
        receiving_end = _late_end(receiver, receiver["rxEnvironments"], reception)
    return System(
        node=node,
        transmitter=sending_end,
        receiver=receiving_end,
        emission=emission,
        reception=reception,
        criteria=receiver["interferenceCriteria"].skip(*_CRITERIA.split()),
        location=path["relativeLocation"].skip("useCorrelatedDistance", "deltaX", "deltaY", *modes.RING),
        radius=path["coverageRadius/pluginConfiguration" if is_early else "coverageRadius"],
        model=path["propagationModel/pluginConfiguration"] if is_early else _late_model(path),
        density=path["density" if is_early else "transmitterDensity"].skip(*_DENSITY.split()),
        given_level=root["dRSS"] if is_early else receiver["drss/drss"],
    )


def _early_end(node: Node, environments: Node) -> End:
    pointing = node["antennaPointing"].skip(*_POINTING.split())
    classes = environments["LocalEnvironments"].all("LocalEnvironment")
    for item in classes:
        if item.text("environment") not in ("Indoor", "Outdoor"):
            raise item.refusal(f"has the environment {quoted(item.text('environment'))}")
    indoor = _indoor(environments, classes, [item.text("environment") == "Indoor" for item in classes])
    height_m = values.law(pointing["antennaHeight"])
    return End(height_m, indoor, environments, node["antennaGain/pluginConfiguration"], pointing, None)


def _late_end(node: Node, environments: Node, characteristics: Node) -> End:
    classes = environments["localEnvironments"].all("item")
    for item in classes:
        item.skip(*_ENTRY_AND_CLUTTER.split())
        item.require("useBEL", False, "draws a building entry loss")
        item.require("applyOutdoorClutter", False, "adds a clutter loss")
    heights_m = [values.law(item["antennaHeight"]) for item in classes]
    if not classes or any(height_m != heights_m[0] for height_m in heights_m):
        raise environments.refusal("does not give one antennaHeight to all its classes of location")
    indoor = _indoor(environments, classes, [item.choice("environment", (True, False)) for item in classes])
    pointing = node["antennaPointing"].skip(*_POINTING.split())
    return End(heights_m[0], indoor, environments, node["antennaGain"], pointing, characteristics["additionalLoss"])


def _indoor(environments: Node, classes: list[Node], are_indoors: list[bool]) -> Keys | None:
    """Return the keys of the one class of location that is indoors, if there is one."""
    shares = [item.skip("wallLoss", "stdDev").number("prop", 0) for item in classes]
    if len(classes) == 1:
        shares = [1.0]  # SEAMCAT draws nothing then.
    inside = [(item, share) for item, share, is_in in zip(classes, shares, are_indoors, strict=True) if is_in and share]
    if not inside:
        return None
    if abs(sum(shares) - 1) > 1e-3:
        raise environments.error(f"has shares that add up to {sum(shares):g}. In SEAMCAT, make them add up to 100 %.")
    walls = {(item.number("wallLoss"), item.number("stdDev")) for item, _ in inside}
    if len(walls) > 1:
        raise environments.refusal("has indoor classes with different walls")
    loss_db, sigma_db = walls.pop()
    return {"share": sum(share for _, share in inside), "wall_loss_db": loss_db, "wall_sigma_db": sigma_db}


def _late_model(path: Node) -> Node:
    items = path["propagationModels/propagationModels"].all("item")
    selector = items[0]["applicabilitySelector"] if len(items) == 1 else None
    if selector is None or selector.number("applicableFrom") != 0 or selector.text("applicableTo") != "Infinity":
        raise path["propagationModels"].refusal("does not use one model at every distance (applicabilitySelector)")
    return items[0]["propagationModel"]


def _early_link(node: Node, system: System, frequency: Node) -> Link:
    path = node["composite/path/composite"]
    correlation = path["pathLossCorrelation"].skip("correlationFactor", "pathLossVariance")
    correlation.require("usePathLossCorrelation", False, "correlates the path losses")
    location, model = path["relativeLocation"], path["propagationModel/pluginConfiguration"]
    return Link(node, system, frequency, model, modes.early_mode(location), location, location)


def _late_link(node: Node, system: System, frequency: Node) -> Link:
    location = node["path/correlationSettings"]
    mode, settings = modes.late_mode(location)
    return Link(node, system, frequency, _late_model(node["path"]), mode, location, settings)
