"""The rules of one cell: its victim, its wanted signal and its time window."""

import math
import re
from collections.abc import Mapping
from functools import partial

from dttmc.radio.receiver import noise_dbm
from dttmc.schema import link_lengths
from dttmc.schema.distributions import Distribution, Varying, extent
from dttmc.schema.propagation import Argument
from dttmc.schema.scenario import Interferer, Scenario, TimeWindow, Victim
from dttmc.study import split
from dttmc.study.document import Document, Key
from dttmc.study.notes import Notes
from dttmc.study.rules.antennas import check_antenna, check_directions
from dttmc.study.rules.channel import check_channel, check_mechanisms
from dttmc.study.rules.common import check_model_range, check_one_spread, check_positions, exactly_one, note_doubts
from dttmc.study.rules.ground import check_ground
from dttmc.study.rules.measures import check_measures
from dttmc.study.rules.network import check_aim, check_co_channel, check_co_channel_counts
from dttmc.study.rules.paths import check_length, check_own_link, check_paths, check_placement

# The interference that a receiver starts to fail at must lie where the tallies can resolve it.
TOLERABLE_DBM = (-210.0, 50.0)
_ROUNDING_DB = 0.05
_ANY_MAP_KM, _ANY_MAST_M = Distribution.model_construct(uniform=(1.0, 100.0)), 100.0


def check_scenario(scenario: Scenario, document: Document, notes: Notes) -> None:
    if split.is_part(scenario, document):
        return  # It leaves things out on purpose, and the whole cell is checked beside it.
    _check_victim(scenario.victim, document, notes)
    _check_wanted(scenario, document, notes)
    check_ground(scenario.wanted, document)
    for name, group in scenario.interferers.items():
        key = ("interferers", name)
        if not name or re.search(r"[./\\\x00-\x1f]", name):
            raise document.error(key, "has a dot or a slash in its name, or no name. Rename the group.")
        _check_band(group, key, document)
        check_channel(scenario, group, key, document, notes)
        check_directions(scenario, group, key, document, notes)
        check_own_link(group, key, document, notes)
        check_placement(scenario, group, key, document)
        check_paths(scenario, group, key, document, notes)
    check_mechanisms(scenario, document, notes)
    check_measures(scenario, document)
    check_co_channel_counts(scenario, document, notes)
    if (limit := scenario.analysis.limit or 0) > 0.5:
        key = ("analysis", "limit")
        text = f"is {limit:g}, which lets most viewers lose reception. It is a fraction: for {limit:g} %, write"
        notes.refuse(document.error(key, f"{text} {limit / 100:g}."), (key, limit))
    if scenario.time_window:
        _check_time_window(scenario.time_window, document)


def _check_band(band: Victim | Interferer, key: Key, document: Document) -> None:
    if band.bandwidth_mhz >= 2 * (lowest_mhz := extent(band.frequency_mhz).low):
        raise document.error(
            (*key, "bandwidth_mhz"),
            f"is {band.bandwidth_mhz:g}, so a band around {lowest_mhz:g} MHz would reach down to 0. Write both in MHz.",
        )


def _check_victim(victim: Victim, document: Document, notes: Notes) -> None:
    _check_band(victim, ("victim",), document)
    if victim.criterion != "C/I" or (victim.noise_dbm, victim.noise_figure_db) != (None, None):
        exactly_one(document, ("victim",), victim, ("noise_dbm",), ("noise_figure_db",))
    if victim.criterion != "C/(N+I)" and victim.sensitivity_dbm is None:
        raise document.error(
            ("victim", "sensitivity_dbm"),
            f"is missing. Under {victim.criterion} it does not follow from the threshold, so add it.",
        )
    threshold = ("victim", "threshold_db")
    if victim.criterion == "(N+I)/N" and victim.threshold_db <= 0:
        raise document.error(threshold, f"is {victim.threshold_db:g}, but (N+I)/N is never below 0 dB. Write more.")
    _check_front_end(victim, document)
    check_antenna(victim.antenna, [victim.frequency_mhz], ("victim", "antenna"), document, notes)
    receiver = victim.bare_receiver
    level_dbm = float(receiver.tolerable_dbm(receiver.served_dbm + 3))
    if not TOLERABLE_DBM[0] <= level_dbm <= TOLERABLE_DBM[1] or receiver.served_dbm > 30:
        raise document.error(
            threshold,
            f"is {victim.threshold_db:g}, which makes the receiver need {receiver.served_dbm:.0f} dBm and tolerate "
            f"{level_dbm:.0f} dBm of interference. No receiver does: check the threshold, noise and sensitivity.",
        )
    if receiver.served_dbm > receiver.sensitivity_dbm + _ROUNDING_DB:
        notes.warn(
            document.place(("victim", "sensitivity_dbm")),
            f"victim.sensitivity_dbm is {receiver.sensitivity_dbm:g}, but a location is served only above the noise "
            f"plus the threshold, {receiver.served_dbm:.2f} dBm.",
            "sensitivity",
        )


def _check_front_end(victim: Victim, document: Document) -> None:
    own_dbm = victim.bare_receiver.noise_dbm
    for name in ("amplifier", "intermodulation_db"):
        if getattr(victim, name) is not None and own_dbm == -math.inf:
            raise document.error(("victim", name), "needs the receiver's noise. Give noise_dbm or noise_figure_db.")
    if victim.amplifier and own_dbm < noise_dbm(bandwidth_mhz=victim.bandwidth_mhz, noise_figure_db=0):
        text = "is below the thermal noise at 290 K, so it gives no noise figure to put an amplifier before. Raise it."
        raise document.error(("victim", "noise_dbm"), text)
    if victim.amplifier and victim.filter and not victim.filter.position:
        raise document.error(("victim", "filter", "position"), "is missing. Write before_amplifier or after_amplifier.")


def _check_wanted(scenario: Scenario, document: Document, notes: Notes) -> None:
    wanted, victim, key = scenario.wanted, scenario.victim, ("wanted",)
    # Transmitters may stand beside a raster, to say where the antennas point.
    maps = [("transmitters",)] * (not (wanted.raster and wanted.transmitters)) + [("raster",)]
    exactly_one(document, key, wanted, ("median_dbm",), ("location_probability",), *maps, ("link",))
    model, has_path = wanted.propagation, bool(wanted.transmitters or wanted.link)
    if has_path != (model is not None):
        text = "is missing. Name a model." if has_path else "means nothing without transmitters or a link. Remove it."
        raise document.error((*key, "propagation"), text)
    is_spread = any(isinstance(document.get((*key, name)), Mapping) for name in ("median_dbm", "fading_db", "link"))
    if wanted.sigma_db is None and not is_spread:
        raise document.error((*key, "sigma_db"), "is missing. Add it.")
    if wanted.location_probability and wanted.sigma_db == 0:
        raise document.error((*key, "sigma_db"), "is 0, so no location_probability but 0 or 1 exists. Give median_dbm.")
    if wanted.fading_db is not None and (wanted.is_map or wanted.location_probability):
        raise document.error((*key, "fading_db"), "goes with median_dbm or link. Remove it, and use sigma_db.")
    check_co_channel(wanted, document)
    for name in ("azimuth_deg", "tilt_deg"):
        if getattr(victim.antenna, name) == "link" and not has_path:
            raise document.error(("victim", "antenna", name), "is link, but there is no transmitter. Give a number.")
    if wanted.is_map:
        _check_map(scenario, document)
    check_aim(scenario, document, notes)
    if model is None:
        return
    if wanted.sigma_db is not None and model.sigma_db not in (None, wanted.sigma_db):
        raise document.error((*key, "propagation", "sigma_db"), "differs from wanted.sigma_db. Give only that one.")
    check_one_spread(model, wanted.sigma_db or model.sigma_db, (*key, "propagation"), document)
    ends: dict[Key, tuple[Argument, Varying]] = {
        ("victim", "frequency_mhz"): ("frequency_mhz", victim.frequency_mhz),
        ("victim", "height_m"): ("rx_height_m", victim.height_m),
    }
    if link := wanted.link:
        ends[*key, "link", "height_m"] = ("tx_height_m", link.height_m)
    check_model_range(document, notes, model, ends)
    if link is None:
        paths = _ANY_MAP_KM, victim.frequency_mhz, _ANY_MAST_M, victim.height_m
        note_doubts(model, paths, (victim.indoor,), (*key, "propagation"), document, notes)
        return
    check_antenna(link.antenna, [victim.frequency_mhz], (*key, "link", "antenna"), document, notes)
    if link.noise_limited and link.noise_limited.sensitivity_dbm is not None:
        raise document.error((*key, "link", "noise_limited", "sensitivity_dbm"), "is the victim's own here. Remove it.")
    length = partial(link_lengths.wanted_distance_km, scenario)
    check_length(link, victim.antenna, model, length, (*key, "link"), document, notes)
    own = length() or 0.0, victim.frequency_mhz, link.height_m, victim.height_m
    note_doubts(model, own, (link.indoor, victim.indoor), (*key, "propagation"), document, notes)


def _check_map(scenario: Scenario, document: Document) -> None:
    """Each pixel has one median level, so what that depends on cannot vary."""
    victim, antenna = scenario.victim, scenario.victim.antenna
    if isinstance(scenario.wanted.transmitters, tuple):
        check_positions(document, ("wanted", "transmitters"), scenario.wanted.transmitters)
    if scenario.wanted.transmitters and antenna.azimuth_deg not in (None, "link"):
        raise document.error(
            ("victim", "antenna", "azimuth_deg"), "is given, but the antenna faces its server. Remove it."
        )
    varying: dict[Key, object] = {
        ("victim", "frequency_mhz"): victim.frequency_mhz,
        ("victim", "height_m"): victim.height_m,
        ("victim", "antenna", "tilt_deg"): antenna.tilt_deg,
    }
    if model := scenario.wanted.propagation:
        varying |= {("wanted", "propagation", *name.split(".")): law for name, law in model.drawn_percents.items()}
    for key, value in varying.items():
        if isinstance(value, Distribution | str):
            text = "must be a number on a map, where each pixel has one level. Sweep it, or use wanted.link."
            raise document.error(key, text)


def _check_time_window(window: TimeWindow, document: Document) -> None:
    key = ("time_window",)
    exactly_one(document, key, window, ("users_per_active",), ("events",))
    if window.events and window.motion:
        raise document.error((*key, "motion"), "cannot be given together with events, which is n itself. Remove one.")
    total = math.fsum(users.share for users in window.motion)
    if total > 1 + 1e-9:
        raise document.error((*key, "motion"), f"has shares that add up to {total:g}. Make them add up to 1 at most.")
