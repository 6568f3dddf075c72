"""An end's antenna: its pattern, mirrored since SEAMCAT's azimuths run anticlockwise, and where it points."""

from collections.abc import Callable

import numpy as np

from dttmc.readers.text import quoted
from dttmc.seamcat import values
from dttmc.seamcat.layout import EARLY, End
from dttmc.seamcat.own_link import Step
from dttmc.seamcat.tree import Node
from dttmc.seamcat.values import STEP_WIDTH, Keys, Law, Rows

_SPANS_DEG = {"horizontal": (0, 360), "vertical": (-90, 90), "spherical": (0, 180)}


def antenna_keys(end: End, other: End, to_other: Callable[[], Step], *, has_link: bool) -> Keys:
    """Return an end's `antenna`. `has_link` says whether the study holds the link to the `other` end.

    `to_other` is called only if the antenna points along that link, since the link may have no translation.
    """
    keys = _pattern(end.antenna)
    if keys.keys() - {"gain_dbi"}:
        keys["tilt_deg"] = _tilt(end, other, to_other, keys, has_link) or None
    if keys.keys() - {"gain_dbi", "vertical", "tilt_deg"} or keys.get("tilt_deg"):
        keys |= _azimuth(end.pointing, to_other, keys, has_link)
    return keys


def _pattern(node: Node) -> Keys:
    gain_dbi = node.number("peakGain")
    if node.kind == "PeakGainAntenna":
        return {"gain_dbi": gain_dbi}
    if node.kind == "ITU_R_F699":
        if node.optional("apertureEfficiency") is not None:
            raise node.refusal("has an apertureEfficiency")
        node.depart("The study has dttmc's F.699 pattern, which has not been compared with SEAMCAT's.")
        return {"gain_dbi": gain_dbi, "pattern": "f699", "diameter_m": node.optional("diameter")}
    if node.kind == "SphericalAntenna":
        cuts = {"spherical": _cut(node["spherical"], "spherical")}
    elif node.kind == "HorizontalVerticalAntenna":
        names = [name for name in ("horizontal", "vertical") if node[name].skip("function").flag("enabled")]
        cuts = {name: _cut(node[name]["function"], name) for name in names}
    else:
        raise node.refusal(f"is the antenna {quoted(node.kind)}")
    # A study's cuts are relative to the true peak, and their join does not change if both move alike.
    excess_db = max([0.0, *(gain_db for cut in cuts.values() for _, gain_db in cut)])
    lowered = {name: [[angle_deg, gain_db - excess_db] for angle_deg, gain_db in cut] for name, cut in cuts.items()}
    return {"gain_dbi": gain_dbi + excess_db, **lowered}


def _cut(node: Node, name: str) -> Rows:
    first_deg, last_deg = _SPANS_DEG[name]
    function = values.curve(node)
    inner_deg = [row[0] for row in function if first_deg < row[0] < last_deg] if isinstance(function, list) else []
    angles_deg = np.array([first_deg, *inner_deg, last_deg], float)
    cut: Rows = np.column_stack([angles_deg, values.curve_at(node, function, angles_deg)]).tolist()
    if name != "horizontal":
        return cut
    if cut[0][1] != cut[-1][1]:
        cut[-1:] = [[360 - STEP_WIDTH, cut[-1][1]], [360, cut[0][1]]]
    return [[360 - angle_deg, gain_db] for angle_deg, gain_db in reversed(cut)]


def _tilt(end: End, other: End, to_other: Callable[[], Step], pattern: Keys, has_link: bool) -> Law | str:
    """Return the downward tilt. SEAMCAT's elevation is upwards, from the horizon or from the line to the other end."""
    node = end.pointing
    offset_deg = values.law(node["elevation"])
    if not node.flag("antennaPointingElevation"):
        return values.scaled(offset_deg, -1)
    if offset_deg == 0 and node.reading.format_number == EARLY:
        if pattern.keys() == {"gain_dbi", "horizontal"}:
            return 0.0
        fault = "SEAMCAT 5.0.1 leaves an antenna that points up or down its link level on the interfering path"
        if not has_link:
            node.keep(f"{fault}, so it has no `tilt_deg`.")
            return 0.0
        node.depart(f"{fault}. The study tilts it on every path.")
    if offset_deg == 0 and has_link:
        return "link"
    if not (isinstance(end.height_m, dict) or isinstance(other.height_m, dict)):
        rise_km, distance_km = (other.height_m - end.height_m) / 1000, to_other().distance_km
        along_deg = values.mapped(distance_km, lambda drawn_km: np.degrees(np.arctan2(rise_km, drawn_km)))
        if not isinstance(along_deg, dict):
            return values.scaled(offset_deg, -1, -along_deg)
        if not (has_link or isinstance(offset_deg, dict)):
            return values.scaled(along_deg, -1, -offset_deg)
    raise node.refusal("takes its elevation from a link whose slope is drawn")


def _azimuth(node: Node, to_other: Callable[[], Step], pattern: Keys, has_link: bool) -> Keys:
    """Return the keys that aim an antenna. SEAMCAT's azimuth is from east, or from the line to the other end."""
    offset_deg = values.law(node["azimuth"])
    if not node.flag("antennaPointingAzimuth") or values.is_full_circle(offset_deg):
        return {"azimuth_deg": values.bearing(offset_deg)}
    if offset_deg == 0 and has_link:
        return {"azimuth_deg": "link"}
    along_deg = to_other().angle_deg
    if not isinstance(along_deg, dict):
        return {"azimuth_deg": values.bearing(values.scaled(offset_deg, 1, along_deg))}
    if not has_link and values.is_full_circle(along_deg):
        return {"azimuth_deg": "random"}
    if not has_link and not isinstance(offset_deg, dict):
        return {"azimuth_deg": values.bearing(values.scaled(along_deg, 1, offset_deg))}
    if isinstance(offset_deg, dict) or pattern["tilt_deg"] or "horizontal" not in pattern:
        raise node.refusal("has an azimuth offset from a link whose direction is drawn")
    # The antenna stays on its link, and the pattern turns by the offset.
    angles_deg, gains_db = np.transpose(pattern["horizontal"])
    turned_deg = np.unique(np.round([0, 360, *(angles_deg - offset_deg) % 360], 7))
    turned_db = np.interp((turned_deg + offset_deg) % 360, angles_deg, gains_db)
    return {"azimuth_deg": "link", "horizontal": np.column_stack([turned_deg, turned_db]).tolist()}
