"""The rules of the wanted signal: its level, and its path from a link or from a map's transmitters."""

from collections.abc import Mapping
from functools import partial

from dttmc.schema import link_lengths
from dttmc.schema.distributions import Distribution
from dttmc.schema.link import WantedLink
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Scenario, Wanted
from dttmc.study.document import Document, Key
from dttmc.study.notes import Notes
from dttmc.study.rules.antennas import check_antenna
from dttmc.study.rules.models import ArgumentsByKey, PathValues, check_model_range, check_model_suits, check_one_spread
from dttmc.study.rules.network import check_aim, check_co_channel
from dttmc.study.rules.paths import check_length
from dttmc.study.rules.sections import check_positions, exactly_one

_KEY, _MODEL_KEY = ("wanted",), ("wanted", "propagation")
# A map's paths are not known yet, so its model is tried on these.
_TYPICAL_MAP_KM, _TYPICAL_MAST_M = Distribution.model_construct(uniform=(1.0, 100.0)), 100.0


def check_wanted(scenario: Scenario, document: Document, notes: Notes) -> None:
    """Refuse a wanted signal unless it has one source for its level, with the keys that go with that."""
    wanted = scenario.wanted
    _check_level(wanted, document)
    check_co_channel(wanted, document)
    for name in ("azimuth_deg", "tilt_deg"):
        if getattr(scenario.victim.antenna, name) == "link" and wanted.propagation is None:
            raise document.error(("victim", "antenna", name), "is link, but there is no transmitter. Give a number.")
    if wanted.is_map:
        _check_map(scenario, document)
    check_aim(scenario, document, notes)
    if wanted.propagation:
        _check_path(scenario, wanted.propagation, document, notes)


def _check_level(wanted: Wanted, document: Document) -> None:
    sources = ["median_dbm", "location_probability", "transmitters", "raster", "link"]
    if wanted.raster and wanted.transmitters:
        # Transmitters may stand beside a raster, to say where the antennas point.
        sources.remove("transmitters")
    exactly_one(document, _KEY, wanted, *((name,) for name in sources))
    has_path = bool(wanted.transmitters or wanted.link)
    if has_path and wanted.propagation is None:
        raise document.error(_MODEL_KEY, "is missing. Name a model.")
    if wanted.propagation and not has_path:
        raise document.error(_MODEL_KEY, "means nothing without transmitters or a link. Remove it.")
    varies_by_itself = any(
        isinstance(document.get((*_KEY, name)), Mapping) for name in ("median_dbm", "fading_db", "link")
    )
    if wanted.sigma_db is None and not varies_by_itself:
        raise document.error((*_KEY, "sigma_db"), "is missing. Add it.")
    if wanted.location_probability and wanted.sigma_db == 0:
        text = "is 0, so no location_probability but 0 or 1 exists. Give median_dbm."
        raise document.error((*_KEY, "sigma_db"), text)
    if wanted.fading_db is not None and (wanted.is_map or wanted.location_probability):
        raise document.error((*_KEY, "fading_db"), "goes with median_dbm or link. Remove it, and use sigma_db.")


def _check_path(scenario: Scenario, model: Model, document: Document, notes: Notes) -> None:
    """Refuse a model that does not suit the paths from the wanted transmitters."""
    wanted, victim = scenario.wanted, scenario.victim
    if wanted.sigma_db is not None and model.sigma_db not in (None, wanted.sigma_db):
        raise document.error((*_MODEL_KEY, "sigma_db"), "differs from wanted.sigma_db. Give only that one.")
    check_one_spread(model, wanted.sigma_db or model.sigma_db, _MODEL_KEY, document)
    arguments: ArgumentsByKey = {
        ("victim", "frequency_mhz"): ("frequency_mhz", victim.frequency_mhz),
        ("victim", "height_m"): ("rx_height_m", victim.height_m),
    }
    if wanted.link:
        arguments["wanted", "link", "height_m"] = ("tx_height_m", wanted.link.height_m)
    check_model_range(document, notes, model, arguments)
    if wanted.link:
        _check_link(scenario, wanted.link, model, document, notes)
    else:
        paths = PathValues(_TYPICAL_MAP_KM, victim.frequency_mhz, _TYPICAL_MAST_M, victim.height_m)
        check_model_suits(model, paths, (victim.indoor,), _MODEL_KEY, document, notes)


def _check_link(scenario: Scenario, link: WantedLink, model: Model, document: Document, notes: Notes) -> None:
    victim, key = scenario.victim, ("wanted", "link")
    check_antenna(link.antenna, [victim.frequency_mhz], (*key, "antenna"), document, notes)
    if link.noise_limited and link.noise_limited.sensitivity_dbm is not None:
        raise document.error((*key, "noise_limited", "sensitivity_dbm"), "is the victim's own here. Remove it.")
    length_km = partial(link_lengths.wanted_distance_km, scenario)
    check_length(link, victim.antenna, model, length_km, key, document, notes)
    paths = PathValues(length_km() or 0.0, victim.frequency_mhz, link.height_m, victim.height_m)
    check_model_suits(model, paths, (link.indoor, victim.indoor), _MODEL_KEY, document, notes)


def _check_map(scenario: Scenario, document: Document) -> None:
    """Refuse anything that would vary a pixel's median level, since each pixel has one."""
    victim, antenna = scenario.victim, scenario.victim.antenna
    if isinstance(scenario.wanted.transmitters, tuple):
        check_positions(document, ("wanted", "transmitters"), scenario.wanted.transmitters)
    if scenario.wanted.transmitters and antenna.azimuth_deg not in (None, "link"):
        raise document.error(
            ("victim", "antenna", "azimuth_deg"), "is given, but the antenna faces its server. Remove it."
        )
    must_be_numbers: dict[Key, object] = {
        ("victim", "frequency_mhz"): victim.frequency_mhz,
        ("victim", "height_m"): victim.height_m,
        ("victim", "antenna", "tilt_deg"): antenna.tilt_deg,
    }
    if model := scenario.wanted.propagation:
        for name, percent in model.drawn_percents.items():
            must_be_numbers[*_MODEL_KEY, *name.split(".")] = percent
    for key, value in must_be_numbers.items():
        if isinstance(value, Distribution | str):
            text = "must be a number on a map, where each pixel has one level. Sweep it, or use wanted.link."
            raise document.error(key, text)
