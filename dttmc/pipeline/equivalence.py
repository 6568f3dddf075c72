"""Which questions a store can answer without simulating again.

A cell can be answered from a stored one if, event by event, its interference is the stored one's times a constant.
That is decided by building both events and comparing them, so it holds for whatever the engine does with a key.
"""

import fnmatch
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.exact import ANY_PIXEL
from dttmc.event.event import Event, event_of
from dttmc.event.far_field.division import USUAL_LINKS, is_threshold_blurred
from dttmc.event.wanted import wanted_distribution
from dttmc.expr.expression import is_random, split
from dttmc.expr.ratio import common_ratio, ratio
from dttmc.radio.units import Value
from dttmc.schema import deployment, ground_choice, mechanisms
from dttmc.schema.pixels import Grid
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Key, dotted, walk
from dttmc.study.inputs.sites.sketch import with_sketched_sites
from dttmc.study.study import Definition
from dttmc.tally.dataset import FIXED, Contents

# Keys that act on no event.
_JUDGING = ("analysis", "time_window")
# Keys that may act on the interference, in ways that the event shows. Any other is refused unseen.
_EXAMINED = (
    *(f"victim.{name}" for name in ("criterion", "threshold_db", "noise_dbm", "noise_figure_db", "sensitivity_dbm")),
    *(f"victim.{name}" for name in ("preset", "filter", "amplifier", "feeder_loss_db", "antenna.gain_dbi")),
    "wanted",
    *(f"interferers.*.{name}" for name in ("power_dbm", "antenna.gain_dbi", "body_loss_db", "propagation.loss_db")),
    *(f"interferers.*.{name}" for name in ("aclr_db", "unwanted_dbm", *mechanisms.BLOCKINGS)),
    *(f"interferers.*.{name}" for name in ("mask_shift_db", "unwanted_bandwidth_mhz")),
    "interferers.*.placement.power_cut_db",
)
_NO_SHIFT_DB = 1e-9


class Unanswerable(Exception):
    """A change that a store cannot answer. Its text is the cause, and `keep` is the level that would answer it."""

    def __init__(self, cause: str, keep: str | None = None) -> None:
        super().__init__(cause)
        self.keep = keep


@dataclass(frozen=True)
class Change:
    """How a cell's tally follows from a stored one's, whose interference is `shift_db` lower.

    `scoring` says where the scores of pixels that were sampled for themselves come from. A wanted level that is drawn
    is `wanted_shift_db` higher.
    """

    shift_db: float
    scoring: Literal["sums", "histogram", "events"]
    wanted_shift_db: float = 0.0


def values_by_key(cell: Scenario) -> dict[Key, Any]:
    """Return every single value of a cell, by its key."""
    data = cell.model_dump(mode="json", exclude_none=True)
    values = {key: value for key, value in walk(data) if value == [] or not isinstance(value, dict | list)}
    # An operator that is listed with no keys still chooses sites.
    return values | {key: value for key, value in walk(data) if value == {} and key[-2:-1] == ("operators",)}


def _is_among(key: Key, patterns: tuple[str, ...]) -> bool:
    """Return whether a key matches one of these dotted patterns, or lies below one that does."""
    return any(
        len(key) >= len(parts) and all(map(fnmatch.fnmatchcase, map(str, key), parts))
        for parts in (pattern.split(".") for pattern in patterns)
    )


def is_fixed(key: Key) -> bool:
    """Return whether no store can answer for another value of this key."""
    is_read = key[0] == "wanted" and key[-1] == "file" and key[1] not in ("transmitters", "terrain", "land")
    return is_read or not _is_among(key, (*_JUDGING, *_EXAMINED))


def _compared_event(cell: Scenario) -> Event:
    return event_of(with_sketched_sites(cell), ANY_PIXEL, weighted=False)


def change_of(new: Scenario, old: Scenario, contents: Contents) -> Change:
    """Return how the new cell's tally follows from the old one's, or raise `Unanswerable`.

    The cells must agree in every key that `is_fixed`.
    """
    if not contents.lattice and estimates.has_household(new):
        raise Unanswerable("p_d_household needs each pixel's histogram, and the store holds only sums", "histograms")
    if all(getattr(new, name) == value for name, value in old if name not in _JUDGING):
        return Change(0.0, "sums")
    for name, group in new.interferers.items():
        if ground_choice.ground_keys(new, group) != ground_choice.ground_keys(old, old.interferers[name]):
            raise Unanswerable(f"the paths from {name} follow that ground too")
    new_event = _compared_event(new)
    old_event = _compared_event(old)
    shift_db = _shift_db(new_event, old_event, new)
    if new.is_mixed and FIXED not in contents.components:
        raise Unanswerable("p_d would need the permanent loss apart from the rest, and that was not tallied")
    is_drawn = wanted_distribution(new).is_drawn
    if is_drawn and not wanted_distribution(old).is_drawn:
        raise Unanswerable("the wanted level would have to be drawn in each event")
    if contents.shared:
        return Change(shift_db, "histogram")
    if not shift_db and new.victim.receiver == old.victim.receiver and has_same_wanted_side(new, old):
        return Change(0.0, "sums")
    if wanted_distribution(old).is_drawn:
        wanted_shift_db = _wanted_shift_db(new, old, new_event, old_event)
        if not contents.events:
            raise Unanswerable("the wanted level is drawn in each event, and the events were not kept", "events")
        return Change(shift_db, "events", wanted_shift_db)
    if contents.events:
        return Change(shift_db, "events")
    if not contents.lattice:
        raise Unanswerable("each pixel was sampled for itself, and only its sums were kept", "histograms")
    return Change(shift_db, "histogram")


def check_sites_drawn(new: Scenario, old: Scenario, sectors: Mapping[str, float]) -> None:
    """Raise `Unanswerable` if a whole table of sites may have been drawn only as finely as a blurred threshold needs.

    `sectors` holds the length of each group's table, which a store's sketch of it does not show.
    """
    if is_threshold_blurred(old) and not is_threshold_blurred(new):
        for name, sites in deployment.sites_of(old).items():
            if sites.radius_km is None and sectors.get(name, 0) > USUAL_LINKS:
                raise Unanswerable(f"so sharp a threshold may need more of the sites of {name} drawn")


def has_same_wanted_side(new: Scenario, old: Scenario) -> bool:
    """Return whether two cells agree in the keys that decide the wanted level at the receiver's input."""
    new_keys, old_keys = ((cell.wanted, cell.victim.antenna, cell.victim.feeder_loss_db) for cell in (new, old))
    return new_keys == old_keys


def _shift_db(new: Event, old: Event, cell: Scenario) -> float:
    """Return how much higher the interference is in every event. Raise `Unanswerable` if it is not so simple."""
    factor = common_ratio(ratio(new.total_mw, old.total_mw), ratio(new.fixed_mw, old.fixed_mw))
    if factor is None:
        causes = ", ".join(_possible_causes(cell))
        beside = f" (the study has {causes})" if causes else ""
        raise Unanswerable(f"it would not move the interference of every event by the same number of dB{beside}")
    shift_db = 0.0 if math.isnan(factor) else 10 * math.log10(factor)
    return shift_db if abs(shift_db) > _NO_SHIFT_DB else 0.0


def _possible_causes(cell: Scenario) -> Iterator[str]:
    """Yield the features of a cell that may keep its interference from moving as a whole, for the message alone."""
    groups = cell.interferers.values()
    counted = {name for group in groups for name in mechanisms.counted(cell, group)}
    if len(groups) > 1:
        yield "several groups"
    yield from sorted(counted & {"overload", "intermodulation"})
    if counted >= {"unwanted", "blocking"}:
        yield "both unwanted emission and blocking"
    for name in ("blocking_ratio_db", "blocking_level_dbm", "emission_floor", "unwanted_dbm", "power_control"):
        if any(getattr(group, name) is not None for group in groups):
            yield name
    site_lists = [sites.listed for sites in deployment.sites_of(cell).values() if sites.listed]
    if any(not np.isnan([sectors.power_dbm, sectors.eirp_dbm]).all() for sectors in site_lists):
        yield "sectors with powers of their own"
    if cell.wanted.max_dbm is not None:
        yield "wanted.max_dbm"
    links = cell.wanted.link, *(group.link for group in groups)
    if any(link and link.noise_limited for link in links):
        yield "a noise-limited link"
    if any(map(deployment.is_tied_to_transmitter, groups)):
        yield "interferers placed by the transmitter"


def _wanted_shift_db(new: Scenario, old: Scenario, new_event: Event, old_event: Event) -> float:
    """Return how much higher a drawn wanted level is in every event. Raise `Unanswerable` if it is not so simple.

    Only the drawn level was kept, and not its parts. On a map, the pixels' own levels have their own shifts.
    """
    new_link, old_link = new_event.victim_link, old_event.victim_link
    if new.wanted.is_map:
        is_shifted = has_same_wanted_side(new, old)
        shift_db = 0.0
    else:
        new_constant_dbm, new_random_db = split(new_link.median_dbm)
        old_constant_dbm, old_random_db = split(old_link.median_dbm)
        is_shifted = is_random(new_random_db) and _is_equal(new_random_db, old_random_db)
        shift_db = new_constant_dbm - old_constant_dbm
    is_uncapped = new.wanted.max_dbm == old.wanted.max_dbm and (new.wanted.max_dbm is None or not shift_db)
    if not (is_shifted and _is_equal(new_link.sigma_db, old_link.sigma_db) and is_uncapped):
        raise Unanswerable("the wanted level is drawn in each event, and would not move by the same number of dB")
    return shift_db


def _is_equal(new: Value, old: Value) -> bool:
    return common_ratio(1.0, ratio(new, old)) is not None


def changeable_keys(study: Definition) -> list[str]:
    """Return the usual keys of a study that a reanalysis of its store can change. They are only examples."""
    keys = ["analysis.limit", "analysis.location_probability"]
    if isinstance(study.settings.pixels, Grid):
        keys += ["analysis.regions"] if follows_people(study) else ["analysis.population", "analysis.regions"]
    if any(cell.has("moving") for cell in study.cells):
        keys.append("time_window")
    keys += [f"victim.{name}" for name in ("criterion", "sensitivity_dbm", "filter", "amplifier")]
    usual = ("threshold_db", "noise_dbm", "noise_figure_db", "sigma_db", "median_dbm", "location_probability")
    for key in values_by_key(study.cells[0]):
        is_of_receiver = len(key) == 2 and key[0] in ("victim", "wanted") and key[1] in usual
        if is_of_receiver or (key[0] == "interferers" and key[2:] in (("power_dbm",), ("placement", "power_cut_db"))):
            keys.append(dotted(key))
    if study.cells[0].wanted.is_stand_in:
        return [key for key in keys if not key.startswith(("wanted.", "victim.sensitivity", "analysis.location"))]
    return keys


def follows_people(study: Definition) -> bool:
    """Return whether the population decides the pixels' surroundings."""
    maps = study.settings.maps
    return maps is not None and maps.follows_population
