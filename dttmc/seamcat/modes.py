"""How each format says where an interference link is placed.

Files of format 95 have shown only the mode None. SEAMCAT's handbook lists the same four modes as format 49 has, and
the plug-in interface of 5.2 shows that the mode and the system each add an item of settings. So another mode is known
by its name, and its settings by those that format 49 gives them. Whatever has any other name is refused.
"""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from dttmc.readers.text import quoted
from dttmc.seamcat.tree import Node

#: The settings of a place that is drawn round a centre.
RING = ("pathAzimuth", "pathDistanceFactor", "usePolygon", "shape", "turnCCW")
COUNT = "numberOfActiveTransmitters"
_SETTINGS = (*RING, "simulationRadius", "protectionDistance", "setILRatTheCenter")
_KINDS = {
    "None": "none",
    "Uniform": "uniform",
    "UniformDensity": "uniform",
    "Closest": "closest",
    "ClosestInterferer": "closest",
    "Correlated": "correlated",
}
_ORIGINS = {"VLR": "victim", "VLT": "wanted_transmitter"}
# A link that had a cellular system before may still name that one's target.
_TARGETS = {"": "transmitter", "ILT": "transmitter", "Interfering BS ref.cell": "transmitter", "ILR": "receiver"}


class Mode(NamedTuple):
    """How a link is placed: its kind, the end of the victim's link that it is measured from, and its own end."""

    kind: str
    relative_to: str = "victim"
    placing: str = "transmitter"


# By the number of format 49.
_MODES = (
    *(Mode(kind, end) for end in ("victim", "wanted_transmitter") for kind in ("none", "uniform", "closest")),
    Mode("correlated"),
    Mode("correlated", "wanted_transmitter"),
    Mode("correlated", "wanted_transmitter", "receiver"),
    Mode("correlated", "victim", "receiver"),
)


def early_mode(location: Node) -> Mode:
    """Return the mode of a link of format 49, whose one node has all the settings."""
    location.skip(*_SETTINGS, "deltaX", "deltaY", "coLocatedWith", "coLocationX", "coLocationY")
    return location.choice("mode", _MODES)


def late_mode(location: Node) -> tuple[Mode, Node]:
    """Return the mode of a link of format 95, and a node with the settings of that mode."""
    location.skip("mode_index", "coLocatedWith", "correlationSource")
    name, origin, target = map(location.text, ("mode", "positionRelativeTo", "correlationTarget"))
    kind = _kind_of(name)
    if kind is None:
        raise location.refusal(f"has the mode {quoted(name)}")
    if origin not in _ORIGINS or target not in _TARGETS or (target == "ILR" and kind != "correlated"):
        raise location.refusal(f"places {quoted(target)} relative to {quoted(origin)} in the mode {quoted(name)}")
    settings = _late_settings(location, kind, name)
    if kind == "uniform" and not (settings.has(COUNT) or location.has(COUNT)):
        raise location.refusal(f"has the mode {quoted(name)} with no {COUNT}")
    if location.flag("isCoLocated") and location.element.get("correlationSource", "") not in ("", "ILT"):
        raise location.refusal(f"is placed with the {quoted(location.text('correlationSource'))} of another link")
    if kind != "none" or location.flag("isCoLocated"):
        location.depart(
            "This placement is that of SEAMCAT 5.0.1 with the same settings, and has not been compared with 5.5. "
            "Check the mean interfering level against SEAMCAT's iRSS."
        )
    return Mode(kind, _ORIGINS[origin], _TARGETS[target]), settings


def _kind_of(class_name: str) -> str | None:
    match = re.fullmatch(r"org\.seamcat\.(?:\w+\.)*(\w+?)(?:Mode)?", class_name)
    return _KINDS.get(match[1]) if match else None


def _late_settings(location: Node, kind: str, name: str) -> Node:
    """Return the items of a link's settings as one node. Correlated positions need none."""
    holder = location.element.find("customUI")
    items = [] if holder is None else holder.findall("customItem")
    if holder is None or not items:
        if kind != "correlated":
            raise location.refusal(f"has the mode {quoted(name)} with no customItem")
        return location.skip("customUI") if holder is None or not len(holder) else location["customUI/customItem"]
    joined = Element("customItem")
    for item in items:
        class_name = item.get("classname", "")
        if kind != "correlated" and _kind_of(class_name) not in (None, kind):
            raise location.refusal(f"has the mode {quoted(name)} with the settings of {quoted(class_name)}")
        if repeated := (joined.attrib.keys() & item.attrib.keys()) - {"classname"}:
            raise location.refusal(f"gives {min(repeated)} twice")
        joined.attrib.update(item.attrib)
        joined.extend(item)
        holder.remove(item)
    holder.append(joined)
    return location["customUI/customItem"].skip("classname", "extendRadius", *_SETTINGS)
