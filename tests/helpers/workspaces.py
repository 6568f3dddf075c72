"""Small invented SEAMCAT workspaces, in format 49 or 95, from a few settings.

A law is a number or one of the functions below, a curve is a number or rows, and a plug-in is `plugin(...)`.
"""

import copy
import zipfile
from xml.etree.ElementTree import Element, tostring


def element(tag, *children, **attributes):
    node = Element(tag, {name.replace("__", "-"): _text(value) for name, value in attributes.items()})
    node.extend(child for child in children if child is not None)
    return node


def _text(value):
    return str(value).lower() if isinstance(value, bool) else str(value)


def uniform(low, high):
    return {"type": 2, "min": low, "max": high}


def gaussian(mean, sigma):
    return {"type": 3, "mean": mean, "std__dev": sigma}


def rayleigh(low, deviation):
    return {"type": 4, "min": low, "std__dev": deviation}


def discrete(low, high, step, shift):
    return {"type": 8, "min": low, "max": high, "step": step, "stepShift": shift}


def tabulated(*points, stair=False):
    return {"type": 7 if stair else 1, "points": points}


POLAR = {"type": 5, "max__distance": 1}


def plugin(kind, package="propagation", **settings):
    return {"classname": f"org.seamcat.model.{package}.{kind}", "location": "BUILT-IN", "name": kind} | settings


def free_space(sigma_db=0):
    return plugin("FreeSpacePropagationModel", variation=bool(sigma_db), stdDev=sigma_db)


def hata(environment=0, varies=True, below_roof=0, kind="HataSE21PropagationModel"):
    building = {"wallLossInIn": 5, "wallLossStdDev": 10, "adjacentFloorLoss": 18.3, "empiricalParameters": 0.46}
    settings = {"generalEnvironment": environment, "propagationEnvironment": below_roof, "variation": varies}
    return plugin(kind, sizeOfRoom=4, floorHeight=3, **settings, **building)


def omni(gain_dbi):
    return plugin("PeakGainAntenna", "antenna", peakGain=gain_dbi)


def cuts(gain_dbi, horizontal=None, vertical=None):
    children = [
        element(name, _curve("function", rows or 0), enabled=rows is not None)
        for name, rows in (("horizontal", horizontal), ("vertical", vertical))
    ]
    return plugin("HorizontalVerticalAntenna", "antenna", peakGain=gain_dbi, children=children)


def spherical(gain_dbi, rows):
    return plugin("SphericalAntenna", "antenna", peakGain=gain_dbi, children=[_curve("spherical", rows)])


def radius(kind="UserDefinedCoverageRadius", **settings):
    return plugin(kind, **settings) | {"classname": f"org.seamcat.simulation.coverageradius.{kind}"}


def law(tag, value, **attributes):
    given = dict(value) if isinstance(value, dict) else {"type": 0, "constant": value}
    points = [element("point2d", x=x, y=y) for x, y in given.pop("points", ())]
    table = element("user-defined", element("discretefunction", *points)) if given["type"] == 1 else None
    stair = element("user-defined-stair", *points) if given["type"] == 7 else None
    zeros = dict.fromkeys(["constant", "min", "max", "mean", "std__dev", "max__distance", "max__angle", "step"], 0)
    return element(tag, element("distribution", table, stair, **zeros | given), **attributes)


def _curve(tag, value):
    if isinstance(value, list):
        return element(tag, element("discretefunction", *(element("point2d", x=x, y=y) for x, y in value)))
    return element(tag, element("ConstantFunction", value=value))


def _mask(tag, rows, **attributes):
    return element(tag, *(element("point3d", x=x, y=y, z=z) for x, y, z in rows), **attributes)


MASK = [[-60, -60, 1000], [-5.001, -45, 1000], [-5, 0, 10000], [5, 0, 10000], [5.001, -45, 1000], [60, -70, 1000]]
END = {"height": 10, "antenna": omni(0), "along": True, "azimuth": 0, "along_slope": False, "elevation": 0}
END |= {"indoor": None, "loss": 0}
SYSTEM = {"name": "DTT", "tx": {"height": 150}, "rx": {}, "power": 50, "mask": MASK, "floor": None, "control": None}
SYSTEM |= {"blocking": 60, "blocking_mode": 0, "overload": None, "filter": 0, "intermodulation": None, "range": None}
SYSTEM |= {"noise": -98, "sensitivity": -77, "criteria": (27.87, 21, 0.97, -6), "model": free_space()}
SYSTEM |= {"delta": (8, 6), "radius": None, "factor": POLAR, "angle": uniform(0, 360), "density": 20, "activity": 1}
MOBILE = {"name": "Mobile", "tx": {"height": 30}, "rx": {"height": 1.5}, "power": 40, "delta": (0.3, -0.4)}
LINK = {"name": "Link", "system": {}, "frequency": 708, "mode": 6, "delta": (0.6, 0.8), "count": 1, "radius": 0}
LINK |= {"protection": 0, "factor": POLAR, "angle": uniform(0, 360), "model": free_space(), "least_loss": 0}
LINK |= {"centred": False, "with": None, "extended": False}
_LATE_MODES = [(kind, origin, "ILT") for origin in ("VLR", "VLT") for kind in ("None", "Uniform", "Closest")]
_LATE_MODES += [("Correlated", *ends.split()) for ends in ("VLR ILT", "VLT ILT", "VLT ILR", "VLR ILR")]


class _Writer:
    def __init__(self, is_late):
        self.is_late = is_late

    def composite(self, tag, kind, *children, **attributes):
        children += (element("description", name=""),)
        if self.is_late:
            return element(tag, *children, **attributes)
        return element(tag, element("composite", *children, **{"class": f"org.seamcat.model.{kind}"}), **attributes)

    def plugin(self, tag, settings):
        attributes = {name: value for name, value in settings.items() if name != "children"}
        node = element(
            tag if self.is_late else "pluginConfiguration", *copy.deepcopy(settings.get("children", ())), **attributes
        )
        return node if self.is_late else element(tag, node)

    def model(self, settings):
        if not self.is_late:
            return self.plugin("propagationModel", settings)
        model = self.plugin("propagationModel", settings | {"variations": settings["variation"], "INSTANCE_TYPE": 1})
        item = element("item", model, element("applicabilitySelector", applicableFrom=0.0, applicableTo="Infinity"))
        return element("propagationModels", element("propagationModels", item))

    def environments(self, tag, end):
        share, loss_db, sigma_db = end["indoor"] or (0, 10, 5)
        classes = [(0, "Indoor", share), (1, "Outdoor", 1 - share)]
        items = [
            element("item", law("antennaHeight", end["height"]), environment=number, useBEL=False, **keys)
            if self.is_late
            else element("LocalEnvironment", environment=word, **keys)
            for number, word, prop in classes
            if prop and (keys := {"prop": prop, "wallLoss": loss_db, "stdDev": sigma_db})
        ]
        for item in items if self.is_late else ():
            item.set("applyOutdoorClutter", "false")
        return element(tag, element("localEnvironments" if self.is_late else "LocalEnvironments", *items))

    def antenna(self, end):
        switch = int if self.is_late else bool
        angles = [law(name, end[name]) for name in ("azimuth", "elevation")]
        height = None if self.is_late else law("antennaHeight", end["height"])
        along = {"antennaPointingAzimuth": switch(end["along"]), "antennaPointingElevation": switch(end["along_slope"])}
        return element("antennaPointing", height, *angles, **along), self.plugin("antennaGain", end["antenna"])

    def receiver(self, system, end, level):
        reception = element(
            "receptionCharacteristics",
            law("additionalLoss", end["loss"]) if self.is_late else law("noiseFloor", system["noise"]),
            element("blockingMask", _curve("function", system["blocking"])),
            element(
                "intermodulation_rejection",
                _curve("function", system["intermodulation"] or 0),
                enabled=system["intermodulation"] is not None,
            ),
            _curve("overloading_mask", system["overload"] or 0),
            _curve("receiver_filter", system["filter"]),
            **({"noiseFloor": system["noise"], "intermodulationRejectionMode": 0} if self.is_late else {}),
            blockingAttenuationMode=system["blocking_mode"],
            reception_bandwith=7610,
            sensitivity=system["sensitivity"],
            receivePower=system["range"] or 30,
            use_receivePower=system["range"] is not None,
            use_receiver_overloading=system["overload"] is not None,
        )
        names = ("protection_ratio", "extended_protection_ratio", "noise_augmentation", "interference_to_noise_ratio")
        criteria = element("interferenceCriteria", **dict(zip(names, system["criteria"], strict=True)))
        late = [self.environments("rxEnvironments", end), element("drss", level("drss"))] if self.is_late else []
        return self.composite(
            "receiver", "systems.generic.ReceiverModel", reception, criteria, *self.antenna(end), *late
        )

    def transmitter(self, system, end):
        step_db, threshold_dbm, range_db = system["control"] or (2, -103, 6)
        emission = element(
            "emissionCharacteristics",
            law("power", system["power"]),
            _mask("emissionMask", system["mask"]),
            _mask("emissionFloor", system["floor"] or [], enabled=system["floor"] is not None),
            _curve("detectionThreshold", 0),
            _mask("eirpMax", MASK),
            self.plugin("propagationModel", hata()),
            law("additionalLoss", end["loss"]) if self.is_late else None,
            cognitiveRadio=False,
            probabilityOfFailure=0,
            receptionBandwidth=200,
            powerControl=system["control"] is not None,
            stepSize=step_db,
            minThreshold=threshold_dbm,
            dynamicRange=range_db,
        )
        late = self.environments("txEnvironments", end) if self.is_late else None
        return self.composite("transmitter", "systems.generic.TransmitterModel", emission, *self.antenna(end), late)

    def system(self, system_id, system, level):
        tx, rx = END | system["tx"], END | system["rx"]
        walls = self.environments("transmitterEnvironments", tx), self.environments("receiverEnvironments", rx)
        path = self.composite(
            "path",
            "systems.generic.TransmitterReceiverPathModel",
            element(
                "transmitterDensity" if self.is_late else "density",
                _curve("activity", system["activity"]),
                densityTx=system["density"],
                probabilityOfTransmission=0.5,
                hourOfDay=12,
            ),
            self.model(system["model"]),
            None if self.is_late else element("localEnvironments", *walls),
            element(
                "relativeLocation",
                *_delta(system),
                *_ring(system),
                useCorrelatedDistance=system["radius"] is None,
                usePolygon=False,
                shape=0,
            ),
            self.plugin("coverageRadius", system["radius"] or radius(coverageRadius=1)),
        )
        parts = element("description", name=system["name"]), element("general", law("frequency", 900)), path
        parts += self.receiver(system, rx, level), self.transmitter(system, tx)
        if self.is_late:
            kind = "org.seamcat.model.systems.generic.GenericSystemPlugin"
            return element(
                "system", element("configuration", *parts, id=system_id), classname=kind, location="BUILT-IN"
            )
        return self.composite("system", "systems.generic.SystemModelGeneric", *parts, id=system_id)

    def link(self, number, link):
        ring = (*_ring(link), law("protectionDistance", link["protection"]))
        settings = {"usePolygon": False, "shape": 0, "simulationRadius": link["radius"]}
        host, *shift = link["with"] or ("", 0, 0)
        common = (*_delta(link), law("minimumCouplingLoss", link["least_loss"]))
        shared = {"isCoLocated": link["with"] is not None, "coLocatedWith": host}
        names = {"id": number, "name": link["name"], "interferingSystemId": f"system{number}"}
        if self.is_late:
            # Only the mode None has been seen in a file. The others are written as dttmc takes them to be.
            kind, origin, target = _LATE_MODES[link["mode"]]
            package = "org.seamcat.model.correlation"
            shared |= {"mode": f"{package}.{kind}Mode", "positionRelativeTo": origin, "correlationTarget": target}
            settings |= {"extendRadius": link["extended"], "classname": f"{package}.{kind}"}
            counts = {"numberOfActiveTransmitters": link["count"], "setILRatTheCenter": link["centred"]}
            items = [] if kind == "Correlated" else [element("customItem", *ring, **settings)]
            if kind == "Uniform" or link["count"] > 1 or link["centred"]:
                items.append(element("customItem", **counts))
            if link["with"]:
                common = (*_delta({"delta": shift}), common[-1])
            location = element("correlationSettings", *common, element("customUI", *items), **shared)
            return element("link", element("path", location, self.model(link["model"])), **names)
        settings |= {"mode": link["mode"], "numberOfActiveTransmitters": link["count"]}
        shifts = map(law, ("coLocationX", "coLocationY"), shift)
        location = element(
            "relativeLocation", *common, *ring, *shifts, setILRatTheCenter=link["centred"], **shared, **settings
        )
        correlation = element(
            "pathLossCorrelation", usePathLossCorrelation=False, correlationFactor=0.5, pathLossVariance=10
        )
        path = self.composite(
            "path", "workspace.InterferenceLinkPathUI", self.model(link["model"]), location, correlation
        )
        return self.composite("link", "workspace.InterferenceLinkUI", path, **names)


def _delta(settings):
    return map(law, ("deltaX", "deltaY"), settings["delta"])


def _ring(settings):
    return law("pathAzimuth", settings["angle"]), law("pathDistanceFactor", settings["factor"]), law("turnCCW", 0)


def scenario(*links, victim=(), level=None, frequency=690, events=20_000, version=49):
    """The XML of a workspace with a system for each link. `level` is a user-defined dRSS."""
    writer, links = _Writer(version == 95), [LINK | link for link in links or [{}]]

    def given(tag):
        return law(tag, -70 if level is None else level, enabled=level is not None)

    systems = [SYSTEM | dict(victim), *(SYSTEM | MOBILE | link["system"] for link in links)]
    control = {"numberOfEvents": events, "debugMode": False}
    early = [given("dRSS"), element("simulationControl", **control), element("plugin-configurations")]
    return element(
        "Workspace",
        *([element("embeddedJars"), element("pluginConfigurations")] if writer.is_late else early),
        element("systems", *(writer.system(f"system{number}", each, given) for number, each in enumerate(systems))),
        element("links", *(writer.link(number, link) for number, link in enumerate(links, 1))),
        element("frequencies", *(law("frequency", mhz) for mhz in [frequency, *(link["frequency"] for link in links)])),
        **(control | {"use_seed": True, "seed": 7} if writer.is_late else {}),
        victim="system0",
        workspace_format_version=version,
        workspace_reference="Invented",
        seamcat_version="SEAMCAT 5",
        hasBeenCalculated=False,
    )


def save(path, root):
    """Write a scenario, as an element or as bytes, into a workspace."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("scenario.xml", root if isinstance(root, bytes) else tostring(root))
    return path
