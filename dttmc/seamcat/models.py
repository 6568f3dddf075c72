"""SEAMCAT's propagation models as a study's, and the walls that go with them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from dttmc.readers.text import quoted
from dttmc.seamcat import values
from dttmc.seamcat.layout import EARLY, End
from dttmc.seamcat.tree import Node
from dttmc.seamcat.values import Keys

_ENVIRONMENTS = ("urban", "suburban", "rural")
_POLARISATIONS = ("horizontal", "vertical")
_CLIMATES = (
    "equatorial continental_subtropical maritime_subtropical desert continental_temperate maritime_temperate_land "
    "maritime_temperate_sea"
)
# Only the models that have these attributes count walls in SEAMCAT 5.0.1.
_BUILDING = {
    "inner_wall_loss_db": "wallLossInIn",
    "floor_loss_db": "adjacentFloorLoss",
    "floor_factor": "empiricalParameters",
    "room_m": "sizeOfRoom",
    "floor_height_m": "floorHeight",
    "sigma_db": "wallLossStdDev",
}
# P.452's clutter, which takes effect only with useClutter.
_CLUTTER = (
    "clutterAtRx clutterAtTx clutterUserSpecified clutterNominalHeightTx clutterNominalDistanceTx "
    "clutterNominalHeightRx clutterNominalDistanceRx"
)


class Path(NamedTuple):
    """A path's model. `varies` is SEAMCAT's switch for shadowing. `building` is None if the model has no walls."""

    keys: Keys
    varies: bool
    building: Keys | None


def path_of(node: Node) -> Path:
    """Return the model that a node names, or refuse one that dttmc lacks."""
    if node.kind not in _MODELS:
        raise node.refusal(f"is the model {quoted(node.kind)}")
    varies = node.flag("variation")
    if node.has("variations") and node.flag("variations") != varies:
        raise node.refusal("has variation and variations at odds")
    keys = _MODELS[node.kind](node, varies)
    # A percentage of locations takes the place of shadowing by itself.
    if not varies and keys.get("location_percent", 50) == 50:
        keys["sigma_db"] = 0.0
    building = None
    if node.has("wallLossInIn"):
        building = _numbers(node, **_BUILDING) | ({} if varies else {"sigma_db": 0.0})
    return Path(keys, varies, building)


def indoor_keys(end: End, paths: list[Path]) -> Keys | None:
    """Return an end's `indoor`. A study counts a wall on all of an end's paths, and SEAMCAT by each path's model."""
    node = end.environments
    if end.indoor is None:
        return None
    walled = [path for path in paths if path.building]
    if node.reading.format_number != EARLY and len(walled) < len(paths):
        node.depart("The indoor wall counts with every model. SEAMCAT 5.0.1 counts it with few, and 5.5 was not seen.")
        walled = paths
    if not walled:
        node.keep("It is indoors, but SEAMCAT counts no wall on its paths, so `indoor` is left out.")
        return None
    if len(walled) < len(paths):
        node.depart(
            f"The indoor wall of {end.indoor['wall_loss_db']:g} dB counts on all its paths. SEAMCAT counts it only "
            "with Hata and spherical diffraction, and never in power control."
        )
    if not any(path.varies for path in walled):
        return end.indoor | {"wall_sigma_db": 0.0}
    if end.indoor["wall_sigma_db"] and not all(path.varies for path in walled):
        node.depart("The indoor wall's loss varies on all its paths. In SEAMCAT it does only where variations are on.")
    return end.indoor


def _numbers(node: Node, **attributes: str) -> Keys:
    """Return each key with the number of the attribute that is named for it."""
    return {key: node.number(name) for key, name in attributes.items()}


def _other_edition(node: Node, edition: str) -> None:
    node.depart(f"The study has {edition}, and SEAMCAT an earlier form of it. The losses can differ by many dB.")


def _free_space(node: Node, _varies: bool) -> Keys:
    return {"model": "free_space", "constant_db": 32.44, "sigma_db": node.number("stdDev")}


def _hata(node: Node, _varies: bool) -> Keys:
    keys = {"model": "extended_hata", "environment": node.choice("generalEnvironment", _ENVIRONMENTS)}
    return keys | ({"below_roof": True} if node.choice("propagationEnvironment", (False, True)) else {})


def _hata_srd(node: Node, varies: bool) -> Keys:
    node.depart("Beyond 40 m, SEAMCAT raises Hata SRD's shadowed loss to that of free space. The study does not.")
    return _hata(node, varies) | {"model": "hata_srd"}


def _model_c(node: Node, varies: bool) -> Keys:
    keys = {"model": "ieee80211c", "breakpoint_m": node.number("distanceToBP")}
    near_db, further_db = node.number("logNormBefore"), node.number("logNormAfter")
    if not varies:
        return keys
    node.depart("Model C's shadowed loss is never under that of free space, as in SM.2028. SEAMCAT's can be.")
    # Beyond the break point SEAMCAT makes both draws.
    return keys | {"near_sigma_db": near_db, "far_sigma_db": math.hypot(near_db, further_db)}


def _jtg56(node: Node, _varies: bool) -> Keys:
    node.require("allowReciprocity", True, "keeps the transmitter as the base")
    node.require("useSE42", False, "has SE42's change to JTG 5-6")
    node.depart("JTG 5-6 is within 0.13 dB of SEAMCAT's up to 15 km, and within 0.44 dB beyond.")
    return {
        "model": "jtg56",
        "environment": node.choice("generalEnv", _ENVIRONMENTS),
        "time_percent": values.constant(node["time"]),
        "cutoff_m": node.number("cutOff") or None,  # To SEAMCAT, 0 is the usual 40 m.
        "clutter_height_m": node.optional("userClutter"),
    }


def _p1546(node: Node, varies: bool) -> Keys:
    _other_edition(node, "P.1546-6")
    # In both editions the second system is digital broadcasting. The others' shadowing goes by frequency.
    is_digital = node.choice("system", (False, True, False))
    if node.kind == "P1546ver1PropagationModel":
        sigma_db, clutter_m, is_either_base = None, node.optional("clutterHeight"), False
    else:
        node.skip(
            "area", "uniformBuildingHeight"
        )  # The first is for mobile systems, and P.1546-6 has dropped the other.
        sigma_db, clutter_m = node.optional("stdDev"), node.optional("localClutter")
        is_either_base = node.flag("terminalDesignations")
    if varies and sigma_db is None and not is_digital:
        raise node.refusal("has the variations of another system than digital broadcasting")
    return {
        "model": "p1546",
        "environment": node.choice("generalEnvironment", (*_ENVIRONMENTS, "dense_urban")),
        "time_percent": values.law(node["timePercentage"]),
        "base": "auto" if is_either_base else "transmitter",
        "clutter_height_m": clutter_m,
        "sigma_db": sigma_db,
    }


def _p452(node: Node, _varies: bool) -> Keys:
    _other_edition(node, "P.452-18")
    keys = {"model": "p452", "time_percent": values.law(node["timePercentage"])}
    keys |= _numbers(node, latitude="latitude", lapse_rate_n_km="refractionIndex", pressure_hpa="surfacePressure")
    keys |= _numbers(node, refractivity_n="seaLevelSurfaceRefractivity", temperature_c="surfaceTemperature")
    if node.number("waterConcentration") != 3:
        raise node.refusal("has another waterConcentration for troposcatter than P.452's 3 g/m³")
    if node.kind == "P452ver14PropagationModel":
        for mechanism in ("diffraction", "troposphericScatter", "layerReflection"):
            node.require(mechanism, True, "leaves out a part of P.452")
        keys |= _numbers(node, tx_clutter_loss_db="clutterLossTx", rx_clutter_loss_db="clutterLossRx")
        return keys | _numbers(node, tx_gain_dbi="antennaGainTx", rx_gain_dbi="antennaGainRx")
    node.require("terrain", False, "follows terrain")
    node.require("diffractionOnly", False, "leaves out a part of P.452")
    node.skip(*_CLUTTER.split()).require("useClutter", False, "adds P.452-16's clutter loss")
    return keys | {"polarisation": node.choice("Polarization", _POLARISATIONS)}


def _p528(node: Node, _varies: bool) -> Keys:
    _other_edition(node, "P.528-5")
    return {"model": "p528", **_numbers(node, time_percent="TimePercentage", sigma_db="stdDev")}


def _p1411(node: Node, varies: bool) -> Keys:
    _other_edition(node, "P.1411-11")
    sigma_db = node.number("stdDev")
    return {
        "model": "p1411",
        "environment": node.choice("generalEnvironment", ("suburban", "urban", "dense_urban")),
        **_numbers(node, location_percent="LocationPercentage", transition_m="WidthTransitionRegion"),
        "sigma_db": sigma_db if varies else None,
    }


def _spherical_diffraction(node: Node, _varies: bool) -> Keys:
    _other_edition(node, "SM.2028-2's spherical diffraction")
    keys = {"model": "spherical_diffraction", "time_percent": values.law(node["timePercentage"])}
    keys |= _numbers(node, water_vapour_g_m3="waterConcentration", surface_admittance="earthSurfaceAdm")
    return keys | _numbers(node, lapse_rate_n_km="refractionGradient", layer_percent="refractionProb")


def _longley_rice(node: Node, varies: bool) -> Keys:
    _other_edition(node, "ITM 1.2.2")
    siting, sigma_db = node.choice("siteCriteria", ("random", "careful", "very_careful")), node.number("stdDev")
    return {
        "model": "itm",
        "climate": node.choice("radioClimate", _CLIMATES.split()),
        "polarisation": node.choice("polarisation", _POLARISATIONS),
        "variability": node.choice("variability", ("single_message", "accidental", "broadcast")),
        **_numbers(node, refractivity_n="meanSurface", irregularity_m="terrainIrregular"),
        **_numbers(node, permittivity="relPermit", conductivity_s_m="conductivity"),
        "tx_siting": siting,
        "rx_siting": siting,
        "time_percent": values.law(node["timePercentage"]),
        "location_percent": values.law(node["locationPercentage"]),
        "confidence_percent": values.law(node["confidentPercent"]),
        "sigma_db": sigma_db if varies else None,
    }


_MODELS: dict[str, Callable[[Node, bool], Keys]] = {
    "FreeSpacePropagationModel": _free_space,
    "HataSE21PropagationModel": _hata,
    "HataSE24PropagationModel": _hata_srd,
    "Model_C_IEEE_802_11_rev3": _model_c,
    "JTG56PropagationModel": _jtg56,
    "P1546ver1PropagationModel": _p1546,
    "P1546ver4PropagationModel": _p1546,
    "P452ver14PropagationModel": _p452,
    "P452ver16PropagationModel": _p452,
    "P528PropagationModel": _p528,
    "P1411LowAntennaHeight": _p1411,
    "SDPropagationModel": _spherical_diffraction,
    "LongleyRice_mod": _longley_rice,
}
