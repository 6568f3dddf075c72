"""Which questions a store can answer without simulating again.

A cell can be answered from a stored one if, event by event, its interference is the stored one's times a constant.
That is decided by building both events and comparing them, so it holds for whatever the engine does with a key.
"""

import fnmatch
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.exact import ANY_PIXEL
from dttmc.event.event import Event, event_of
from dttmc.event.far_field.division import USUAL_LINKS, is_threshold_blurred
from dttmc.event.wanted import wanted_distribution
from dttmc.expr.expression import is_random, split
from dttmc.expr.ratio import common, ratio
from dttmc.radio.receiver import Criterion
from dttmc.schema import deployment, mechanisms
from dttmc.schema.fields import Section
from dttmc.schema.places import Edge, Grid
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Key, dotted, walk
from dttmc.study.inputs.sites.sketch import sketched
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
    "interferers.*.placement.power_cut_db",
)
_NO_SHIFT_DB = 1e-9


class Unanswerable(Exception):
    """Its text goes on from "cannot be answered from the store: ". `keep` is the level that would answer it."""

    def __init__(self, cause: str, keep: str | None = None) -> None:
        super().__init__(cause)
        self.keep = keep


@dataclass(frozen=True)
class Change:
    """How a cell's tally follows from a stored one's.

    `scoring` says where the scores of pixels that were sampled for themselves come from. A wanted level that is drawn
    is `wanted_shift_db` higher.
    """

    shift_db: float
    scoring: Literal["sums", "histogram", "events"]
    wanted_shift_db: float = 0.0


def leaves(cell: Scenario) -> dict[Key, Any]:
    data = cell.model_dump(mode="json", exclude_none=True)
    return {key: value for key, value in walk(data) if value == [] or not isinstance(value, dict | list)}


def is_among(key: Key, patterns: tuple[str, ...]) -> bool:
    """Whether a key is one of these, or lies below one."""
    return any(
        len(key) >= len(parts) and all(map(fnmatch.fnmatchcase, map(str, key), parts))
        for parts in (pattern.split(".") for pattern in patterns)
    )


def is_fixed(key: Key) -> bool:
    """Whether no store can answer for another value of this key."""
    is_read = key[0] == "wanted" and key[-1] == "file" and key[1] not in ("transmitters", "terrain", "land")
    return is_read or not is_among(key, (*_JUDGING, *_EXAMINED))


def change_of(new: Scenario, old: Scenario, contents: Contents) -> Change:
    """For cells that agree in every key that `is_fixed`. Raises `Unanswerable`."""
    if not contents.lattice and estimates.has_household(new):
        raise Unanswerable("p_d_household needs each pixel's histogram, and the store holds only sums", "histograms")
    if all(getattr(new, name) == value for name, value in old if name not in _JUDGING):
        return Change(0.0, "sums")
    mine, theirs = (event_of(sketched(cell), ANY_PIXEL, weighted=False) for cell in (new, old))
    shift_db = _shift_db(mine, theirs, new)
    if new.is_mixed and FIXED not in contents.components:
        raise Unanswerable("p_d would need the permanent loss apart from the rest, and that was not tallied")
    is_drawn = wanted_distribution(new).is_drawn
    if is_drawn and not wanted_distribution(old).is_drawn:
        raise Unanswerable("the wanted level would have to be drawn in each event")
    if contents.shared:
        return Change(shift_db, "histogram")
    if not shift_db and _judged_by(new) == _judged_by(old):
        return Change(0.0, "sums")
    if wanted_distribution(old).is_drawn:
        wanted_shift_db = _wanted_shift_db(new, old, mine, theirs)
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


def _judged_by(cell: Scenario) -> object:
    victim = cell.victim
    return victim.receiver, cell.wanted, victim.antenna, victim.feeder_loss_db


def _shift_db(new: Event, old: Event, cell: Scenario) -> float:
    factor = common(ratio(new.total_mw, old.total_mw), ratio(new.fixed_mw, old.fixed_mw))
    if factor is None:
        causes = ", ".join(_entanglements(cell))
        beside = f" (the study has {causes})" if causes else ""
        raise Unanswerable(f"it would not move the interference of every event by the same number of dB{beside}")
    shift_db = 0.0 if math.isnan(factor) else 10 * math.log10(factor)
    return shift_db if abs(shift_db) > _NO_SHIFT_DB else 0.0


def _entanglements(cell: Scenario) -> Iterator[str]:
    """What may be the cause, for the message alone."""
    groups = cell.interferers.values()
    counted = {name for group in groups for name in mechanisms.counted(cell, group)}
    yield from ["several groups"] * (len(groups) > 1)
    yield from sorted(counted & {"overload", "intermodulation"})
    yield from ["both unwanted emission and blocking"] * (counted >= {"unwanted", "blocking"})
    for name in ("blocking_ratio_db", "blocking_level_dbm", "emission_floor", "unwanted_dbm", "power_control"):
        yield from [name] * any(getattr(group, name) is not None for group in groups)
    lists = [own.listed for own in deployment.sites_of(cell).values() if own.listed]
    has_powers = any(not np.isnan([own.power_dbm, own.eirp_dbm]).all() for own in lists)
    yield from ["sectors with powers of their own"] * has_powers
    yield from ["wanted.max_dbm"] * (cell.wanted.max_dbm is not None)
    own_links = cell.wanted.link, *(group.link for group in groups)
    yield from ["a noise-limited link"] * any(link and link.noise_limited for link in own_links)
    yield from ["interferers placed by the transmitter"] * any(map(deployment.is_tied_to_transmitter, groups))


def _wanted_shift_db(new: Scenario, old: Scenario, mine: Event, theirs: Event) -> float:
    """Only the drawn level was kept, and not its parts. On a map, the pixels' own levels have their own shifts."""
    (first, rest), (second, old_rest) = split(mine.victim_link.median_dbm), split(theirs.victim_link.median_dbm)
    is_same_spread = common(1.0, ratio(mine.victim_link.sigma_db, theirs.victim_link.sigma_db)) is not None
    if new.wanted.is_map:
        is_shifted, shift_db = _judged_by(new)[1:] == _judged_by(old)[1:], 0.0  # type: ignore[index]
    else:
        is_shifted, shift_db = is_random(rest) and common(1.0, ratio(rest, old_rest)) is not None, first - second
    is_uncapped = new.wanted.max_dbm == old.wanted.max_dbm and (new.wanted.max_dbm is None or not shift_db)
    if not (is_shifted and is_same_spread and is_uncapped):
        raise Unanswerable("the wanted level is drawn in each event, and would not move by the same number of dB")
    return shift_db


def changeable_keys(study: Definition, contents: Contents) -> list[str]:
    """The usual keys that a reanalysis can change, each by itself, in every cell. Each is found by trying it."""
    keys = ["analysis.limit", *["analysis.location_probability"] * _can_move_edge(study, contents)]
    if isinstance(study.settings.pixels, Grid):
        keys += [*["analysis.population"] * (not follows_people(study)), "analysis.regions"]
    if any(cell.has("moving") for cell in study.cells):
        needs_histogram = any(
            cell.has("moving") and not (cell.has("fixed") or wanted_distribution(cell).is_drawn) for cell in study.cells
        )
        keys += ["time_window"] * bool(contents.lattice or not needs_histogram)
    verdicts: dict[str, bool] = {}
    for cell in _kinds(study):
        sectors = {name: len(sites.listed or ()) for name, sites in deployment.sites_of(cell).items()}
        for key, changed in _trials(cell):
            try:
                check_sites_drawn(changed, cell, sectors)
                change_of(changed, cell, contents)
                is_answered = key[0] == "interferers" or _can_move_edge(study, contents)
            except Unanswerable:
                is_answered = False
            verdicts[dotted(key)] = is_answered and verdicts.get(dotted(key), True)
    return keys + [key for key, is_answered in verdicts.items() if is_answered]


def follows_people(study: Definition) -> bool:
    """Whether the population decides the pixels' surroundings."""
    maps = study.settings.maps
    return bool(maps and any(own and own.from_population for own in (maps.environment, maps.density)))


def _can_move_edge(study: Definition, contents: Contents) -> bool:
    """Pixels on the coverage contour move with it, and only shared surroundings are known everywhere."""
    return contents.shared or not isinstance(study.settings.pixels, Edge)


def _kinds(study: Definition) -> list[Scenario]:
    """One cell of each kind. Cells that differ only in numbers can answer the same questions."""
    found: dict[object, Scenario] = {}
    for cell in study.cells:
        kind = tuple((key, value if isinstance(value, str) else bool(value)) for key, value in leaves(cell).items())
        found.setdefault(kind, cell)
    return list(found.values())


def _trials(cell: Scenario) -> Iterator[tuple[Key, Scenario]]:
    victim, wanted, bare = cell.victim, cell.wanted, cell.victim.bare_receiver
    explicit = _with(cell, ("victim", "sensitivity_dbm"), bare.sensitivity_dbm)
    for criterion in get_args(Criterion) if bare.noise_dbm > -math.inf else ():
        yield ("victim", "criterion"), _with(explicit, ("victim", "criterion"), criterion)
    values: dict[Key, Any] = {
        ("victim", name): getattr(victim, name) for name in ("threshold_db", "noise_dbm", "noise_figure_db")
    }
    values["victim", "sensitivity_dbm"] = bare.sensitivity_dbm
    values |= {("wanted", name): getattr(wanted, name) for name in ("sigma_db", "median_dbm", "location_probability")}
    for name, group in cell.interferers.items() if len(cell.interferers) == 1 else ():
        values["interferers", name, "power_dbm"] = group.power_dbm
        values["interferers", name, "placement", "power_cut_db"] = getattr(group.placement, "power_cut_db", None)
    for key, value in values.items():
        if isinstance(value, int | float):
            # A floor may come into play only far below the study's own power.
            steps = (-60, 60) if key[0] == "interferers" else (-value / 2,) if "probability" in str(key[-1]) else (1,)
            yield from ((key, _with(cell, key, value + step)) for step in steps)


def _with(owner: Any, key: Key, value: Any) -> Any:
    if not key:
        return value
    if isinstance(owner, Section):
        return owner.model_copy(update={str(key[0]): _with(getattr(owner, str(key[0])), key[1:], value)})
    return owner | {key[0]: _with(owner[key[0]], key[1:], value)}
