"""Rules that tie several keys together. Each refuses what would be ignored, or give a plausible wrong answer."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise

from dttmc.radio.units import from_db
from dttmc.study import links
from dttmc.study.document import Document, Key, dotted, within
from dttmc.study.fields import Section
from dttmc.study.notes import Notes
from dttmc.study.places import MAX_POINTS, Grid, Points, Position, Radial
from dttmc.study.propagation import Argument, Model
from dttmc.study.schema import Interferer, Relative, Scenario, Settings, TimeWindow, Victim, Wanted

# The interference that a receiver starts to fail at must lie where the tallies can resolve it.
TOLERABLE_DBM = (-210.0, 50.0)
_ROUNDING_DB = 0.05


def check_model_range(
    document: Document, notes: Notes, model: Model, values: Mapping[Key, tuple[Argument, float]], remedy: str = ""
) -> None:
    """`values` maps the key that is to blame to the argument that it sets."""
    for key, (argument, value) in values.items():
        for limit, _ in model.exceeded(argument, value):
            stated = f"reaches {value:.4g} km" if key[-1] == "placement" else f"is {value:.6g}"
            text = f"{stated}, but {limit.describe(model.model)}."
            if not limit.doubt:
                raise document.error(key, f"{text} {remedy or 'Correct it, or choose another model.'}")
            notes.warn(document.place(key), f"{dotted(key)} {text}", (key, limit))


def _exactly_one(document: Document, key: Key, section: Section, *choices: tuple[str, ...]) -> None:
    """Each choice is a set of keys that go together."""
    given = [choice for choice in choices if any(getattr(section, name) is not None for name in choice)]
    listed = "; or ".join(" and ".join(choice) for choice in choices)
    if not given:
        raise document.error(key, f"is incomplete. Give {listed}.")
    if len(given) > 1:
        first, second = (next(n for n in choice if getattr(section, n) is not None) for choice in given[:2])
        # The key that was set last is the one that brought the conflict.
        if any(own == (*key, first) for own, _ in document.overlays):
            first, second = second, first
        raise document.error(
            (*key, second),
            f"cannot be given together with {first}. Give {listed}, and remove the rest or set it to null.",
        )
    for name in given[0]:
        if getattr(section, name) is None:
            raise document.error((*key, name), f"is missing. Give {listed}.")


def check_positions(document: Document, key: Key, positions: tuple[Position, ...]) -> None:
    for index, position in enumerate(positions):
        _exactly_one(document, (*key, index), position, ("longitude", "latitude"), ("x_km", "y_km"))
        if position.on_earth != positions[0].on_earth:
            raise document.error((*key, index), "mixes longitude and latitude with x_km and y_km. Use one kind.")


def check_settings(settings: Settings, document: Document) -> None:
    pixels = settings.pixels
    if isinstance(pixels, Points):
        check_positions(document, ("pixels", "points"), pixels.points)
    elif isinstance(pixels, Grid):
        _exactly_one(document, ("pixels",), pixels, ("area",), ("radius_km",))
        if pixels.layer and not pixels.area:
            raise document.error(("pixels", "layer"), "goes with area. Remove it.")
        if pixels.area and not pixels.crs:
            raise document.error(("pixels", "crs"), "is missing. An area needs a projection, such as EPSG:3035.")
    elif isinstance(pixels, Radial):
        _exactly_one(document, ("pixels",), pixels, ("distances_km",), ("step_km", "radius_km"))
        if any(near >= far for near, far in pairwise(pixels.distances_km or ())):
            raise document.error(("pixels", "distances_km"), "must rise. Sort it, and give each distance once.")
        if pixels.step_km and pixels.radius_km and not 1 <= pixels.radius_km / pixels.step_km <= MAX_POINTS:
            raise document.error(("pixels", "step_km"), f"must make 1 to {MAX_POINTS:,} pixels. Correct it.")


def check_scenario(scenario: Scenario, document: Document, notes: Notes) -> None:
    _check_victim(scenario.victim, document, notes)
    _check_wanted(scenario.wanted, scenario.victim, document, notes)
    for name, group in scenario.interferers.items():
        key = ("interferers", name)
        if not name or re.search(r"[./\\\x00-\x1f]", name):
            raise document.error(key, "has a dot or a slash in its name, or no name. Rename the group.")
        _check_band(group, key, document)
        _check_channel(scenario.victim, group, key, document, notes)
        _check_directions(scenario.victim, group, key, document)
        _check_paths(scenario.victim, group, key, document, notes)
    if scenario.time_window:
        _check_time_window(scenario.time_window, document)


def _check_band(band: Victim | Interferer, key: Key, document: Document) -> None:
    if band.bandwidth_mhz >= 2 * band.frequency_mhz:
        raise document.error(
            (*key, "bandwidth_mhz"),
            f"is {band.bandwidth_mhz:g}, so a band around {band.frequency_mhz:g} MHz would reach down to 0. "
            "Write both in MHz.",
        )


def _check_victim(victim: Victim, document: Document, notes: Notes) -> None:
    _check_band(victim, ("victim",), document)
    if victim.criterion != "C/I" or (victim.noise_dbm, victim.noise_figure_db) != (None, None):
        _exactly_one(document, ("victim",), victim, ("noise_dbm",), ("noise_figure_db",))
    if victim.criterion != "C/(N+I)" and victim.sensitivity_dbm is None:
        raise document.error(
            ("victim", "sensitivity_dbm"),
            f"is missing. Under {victim.criterion} it does not follow from the threshold, so add it.",
        )
    threshold = ("victim", "threshold_db")
    if victim.criterion == "(N+I)/N" and victim.threshold_db <= 0:
        raise document.error(threshold, f"is {victim.threshold_db:g}, but (N+I)/N is never below 0 dB. Write more.")
    receiver = victim.receiver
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


def _check_wanted(wanted: Wanted, victim: Victim, document: Document, notes: Notes) -> None:
    _exactly_one(
        document, ("wanted",), wanted, ("median_dbm",), ("location_probability",), ("transmitters", "propagation")
    )
    if wanted.location_probability and wanted.sigma_db == 0:
        raise document.error(
            ("wanted", "sigma_db"), "is 0, so no location_probability but 0 or 1 exists. Give median_dbm."
        )
    if isinstance(wanted.transmitters, tuple):
        check_positions(document, ("wanted", "transmitters"), wanted.transmitters)
    model = wanted.propagation
    if model is None:
        if wanted.co_channel:
            raise document.error(("wanted", "co_channel"), "means nothing without transmitters. Remove it.")
        return
    if victim.antenna.azimuth_deg is not None:
        raise document.error(
            ("victim", "antenna", "azimuth_deg"), "is given, but the antenna faces its server. Remove it."
        )
    if model.sigma_db not in (None, wanted.sigma_db):
        raise document.error(("wanted", "propagation", "sigma_db"), "differs from wanted.sigma_db. Give only that one.")
    _check_one_spread(model, wanted.sigma_db, ("wanted", "propagation"), document)
    ends: dict[Key, tuple[Argument, float]] = {
        ("victim", "frequency_mhz"): ("frequency_mhz", victim.frequency_mhz),
        ("victim", "height_m"): ("rx_height_m", victim.height_m),
    }
    check_model_range(document, notes, model, ends)


def _check_one_spread(model: Model, sigma_db: float | None, key: Key, document: Document) -> None:
    if sigma_db and not model.is_median_of_locations:
        raise document.error(
            (*key, "location_percent"),
            f"is not 50 and sigma_db is {sigma_db:g}, so the spread over locations would count twice. "
            "Remove location_percent, or make sigma_db 0.",
        )


def _check_channel(victim: Victim, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    offset_mhz, overlap = links.offset_mhz(victim, group), links.overlap_share(victim, group)
    given = [name for name in ("aclr_db", "acs_db") if getattr(group, name) is not None]
    if not given and not overlap:
        raise document.error(
            (*key, "frequency_mhz"),
            f"is {abs(offset_mhz):g} MHz from the victim's and the bands do not overlap, so nothing would couple them. "
            "Give aclr_db, acs_db or both.",
        )
    for name in given:
        if overlap and isinstance(getattr(group, name), float):
            raise document.error(
                (*key, name),
                f"is a number, which describes separate channels, but at an offset of {offset_mhz:g} MHz the bands "
                "overlap. Remove aclr_db and acs_db to count the overlap, or give tables of [offset_mhz, dB].",
            )
        if links.rejection_db(victim, group, name) is None:
            raise document.error((*key, name), f"does not reach the offset of {offset_mhz:g} MHz. Extend the table.")
    share = sum(float(from_db(-way.rejection_db)) for way in links.coupling(victim, group).mechanisms)
    if share > 1.001 or share < overlap / 2:
        notes.warn(
            document.place((*key, given[0])),
            f"at an offset of {offset_mhz:g} MHz, {' and '.join(given)} of {dotted(key)} let in {100 * share:.3g} % of "
            f"its power, while {100 * overlap:.3g} % of its band lies in the victim's.",
            (key, "share"),
        )


def _check_directions(victim: Victim, group: Interferer, key: Key, document: Document) -> None:
    directional = group.antenna.pattern != "omni"
    if directional and group.antenna.azimuth_deg is None:
        raise document.error(
            (*key, "antenna", "azimuth_deg"), "is missing. Say where the antenna points: a number, or random."
        )
    unaimed = isinstance(group.placement, Relative) and group.placement.azimuth_deg is None
    if unaimed and (directional or victim.antenna.pattern != "omni"):
        raise document.error(
            (*key, "placement", "azimuth_deg"),
            "is missing, and an antenna is directional. Give the bearing from the victim, or random.",
        )


def _check_paths(victim: Victim, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    model = group.propagation
    _check_one_spread(model, model.sigma_db, (*key, "propagation"), document)
    values: dict[Key, tuple[Argument, float]] = {
        (*key, "height_m"): ("tx_height_m", group.height_m),
        ("victim", "height_m"): ("rx_height_m", victim.height_m),
    }
    for mechanism in links.coupling(victim, group).mechanisms:
        owner = key if mechanism.frequency_mhz == group.frequency_mhz else ("victim",)
        values[*owner, "frequency_mhz"] = ("frequency_mhz", mechanism.frequency_mhz)
    spread = links.spread(group)
    if isinstance(group.placement, Relative):
        values[*key, "placement", "distance_km"] = ("distance_km", spread.outer_km)
    elif spread.count:
        remedy = "Lower count or min_distance_km, raise the density, or choose another model."
        blamed = (*key, "placement", "density_per_km2")
        if spread.outer_km > model.reach_km:
            raise document.error(
                blamed,
                f"is {group.placement.density_per_km2:g}, which spreads {spread.count:,} interferers out to "
                f"{spread.outer_km:,.6g} km, but {model.model} holds only up to {model.reach_km:,g} km. {remedy}",
            )
        check_model_range(document, notes, model, {(*key, "placement"): ("distance_km", spread.outer_km)})
    check_model_range(document, notes, model, values)
    if group.mobility == "fixed" and group.duty_cycle == 0:
        text = f"{dotted(key)} is never on, but BT.2136 eq. (7) still checks each fixed interferer at full power."
        notes.warn(document.place((*key, "duty_cycle")), text)


def _check_time_window(window: TimeWindow, document: Document) -> None:
    key = ("time_window",)
    _exactly_one(document, key, window, ("users_per_active",), ("events",))
    if window.events and window.motion:
        raise document.error((*key, "motion"), "cannot be given together with events, which is n itself. Remove one.")
    total = math.fsum(users.share for users in window.motion)
    if total > 1 + 1e-9:
        raise document.error((*key, "motion"), f"has shares that add up to {total:g}. Make them add up to 1 at most.")


class OffsetRule:
    """An ACLR or ACS that is a number holds for one offset, so the cells that share it must share that offset."""

    def __init__(self) -> None:
        self._seen: dict[tuple[Key, str | None], float] = {}

    def check(self, scenario: Scenario, document: Document, case: str, case_keys: tuple[Key, ...]) -> None:
        for name, group in scenario.interferers.items():
            offset_mhz = links.offset_mhz(scenario.victim, group)
            for key in (("interferers", name, "aclr_db"), ("interferers", name, "acs_db")):
                if not isinstance(getattr(group, key[-1]), float):
                    continue
                author = case if any(within(key, own) for own in case_keys) else None
                first_mhz = self._seen.setdefault((key, author), offset_mhz)
                if first_mhz != offset_mhz:
                    raise document.error(
                        key,
                        f"is a number, which holds for one frequency offset, but the offset varies ({first_mhz:g} and "
                        f"{offset_mhz:g} MHz). Give a table of [offset_mhz, dB], or a number in each case.",
                    )
