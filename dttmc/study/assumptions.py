"""What each kind of path in a study assumes, whether the study says so or leaves it to a default."""

import functools
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from dttmc.schema import deployment, ground_choice, link_lengths
from dttmc.schema.distributions import Extent, extent, median
from dttmc.schema.maps import ENVIRONMENTS, WANTED, Maps
from dttmc.schema.placement.base import NEAREST_KM
from dttmc.schema.propagation import Model
from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.scenario import Scenario
from dttmc.study.inputs.transmitters import Network
from dttmc.study.maps.environment import ENVIRONMENT, in_environment
from dttmc.study.study import Definition

# Enough to find the peak of a σ that varies with distance, as Hata's does between 100 and 200 m.
_DISTANCES = 100


class _PathAssumptions(NamedTuple):
    """The paths of one kind in one cell: `wanted`, `aiming`, `co_channel`, `to_victim` or `own_link`.

    `sigma_source` is `model`, `study`, `none`, or the percentage that takes the place of shadowing.
    `has_no_profile` says that the study gives a ground, which these paths cannot follow since an end is drawn.
    """

    kind: str
    group: str | None
    model: Model
    sigma_source: str
    distance_km: Extent
    frequency_mhz: float
    tx_height_m: Extent
    rx_height_m: Extent
    has_mapped_environment: bool
    follows_ground: bool = False
    follows_coasts: bool = False
    follows_clutter: bool = False
    has_no_profile: bool = False


def path_assumptions(
    study: Definition, networks: Sequence[Network | None] = (), cells: Sequence[int] = ()
) -> list[dict[str, Any]]:
    """Return the assumptions of each path, in one entry for each model that the cells use on it.

    A number that differs between cells, distances or draws is given as [least, most]. Without `networks`, the
    transmitters of a map are taken to be higher than the receiver. `cells` may number the only ones to look at.
    """
    mast_heights_m = functools.cache(_mast_heights_m)
    distinct: dict[_PathAssumptions, None] = {}
    for number in cells or range(len(study.cells)):
        cell = study.cells[number]
        masts_m = mast_heights_m(networks[number]) if networks else None
        distinct |= dict.fromkeys(_wanted_paths(cell, masts_m, study.settings.maps))
        distinct |= dict.fromkeys(_interfering_paths(cell, study.settings.maps))
    alike: dict[tuple[Any, ...], list[_PathAssumptions]] = {}
    for paths in distinct:
        key = paths.kind, paths.group, paths.model.model, paths.sigma_source, *_ground_facts(paths).values()
        alike.setdefault(key, []).append(paths)
    return list(map(_entry, alike.values()))


def _mast_heights_m(network: Network | None) -> Extent | None:
    heights_m = [max([mast.height_m, *mast.effective_heights_m]) for mast in network.transmitters] if network else []
    return Extent(min(heights_m), max(heights_m)) if heights_m else None


def _sigma_source(model: Model) -> str:
    if model.location_key:
        return model.location_key
    return "model" if model.sigma_db is None else "study"


def _wanted_paths(cell: Scenario, masts_m: Extent | None, maps: Maps | None) -> Iterator[_PathAssumptions]:
    """Yield the paths from the TV transmitters. `masts_m` is the range of their antennas' heights, if it is known."""
    wanted, victim = cell.wanted, cell.victim
    model = link_lengths.wanted_model(cell)
    if model is None:
        return
    victim_m = extent(victim.height_m)
    if wanted.link:
        distance_km = extent(link_lengths.wanted_distance_km(cell) or 0.0)
        masts_m = extent(wanted.link.height_m)
    else:
        distance_km = Extent(model.least_km, model.reach_km)
    paths = _PathAssumptions(
        # Beside a raster, the model only finds the transmitter that each antenna faces.
        kind="aiming" if wanted.raster else "wanted",
        group=None,
        model=model,
        sigma_source=_sigma_source(model),
        distance_km=distance_km,
        frequency_mhz=victim.centre_mhz,
        tx_height_m=masts_m or Extent(victim_m.high, victim_m.high),
        rx_height_m=victim_m,
        has_mapped_environment=bool(wanted.transmitters) and ENVIRONMENT.applies_to(maps, WANTED),
        follows_ground=wanted.terrain is not None,
        follows_coasts=wanted.land is not None,
        follows_clutter=bool(wanted.terrain and wanted.terrain.clutter),
    )
    yield paths
    co_channel = wanted.co_channel_model if cell.has_existing else None
    if co_channel and cell.has_arrivals:
        yield paths._replace(kind="co_channel", model=co_channel.model_copy(update={"sigma_db": model.sigma_db}))
    elif co_channel:
        unshadowed = co_channel.model_copy(update={"sigma_db": 0.0})
        yield paths._replace(kind="co_channel", model=unshadowed, sigma_source=co_channel.location_key or "none")


def _interfering_paths(cell: Scenario, maps: Maps | None) -> Iterator[_PathAssumptions]:
    """Yield each group's paths to the victim, and to its own receiver where that loss is used."""
    for name, written in cell.interferers.items():
        group = deployment.as_listed(written)
        spread = deployment.spread(cell, written)
        ground = ground_choice.ground_keys(cell, written)
        is_offered_ground = not ground_choice.offered_ground(cell, written).is_level
        paths = _PathAssumptions(
            kind="to_victim",
            group=name,
            model=group.propagation,
            sigma_source=_sigma_source(group.propagation),
            distance_km=Extent(spread.inner_km, spread.outer_km),
            frequency_mhz=median(group.frequency_mhz),
            tx_height_m=extent(group.height_m),
            rx_height_m=extent(cell.victim.height_m),
            has_mapped_environment=ENVIRONMENT.applies_to(maps, name),
            follows_ground=ground.terrain is not None,
            follows_coasts=ground.land is not None,
            follows_clutter=bool(ground.terrain and ground.terrain.clutter),
            has_no_profile=is_offered_ground and ground.is_level,
        )
        yield paths
        link = group.link
        if link and link.propagation and (group.power_control or link.noise_limited):
            yield paths._replace(
                kind="own_link",
                model=link.propagation,
                sigma_source=_sigma_source(link.propagation),
                distance_km=extent(link_lengths.own_distance_km(group) or 0.0),
                rx_height_m=extent(link.height_m),
                follows_ground=False,
                follows_coasts=False,
                follows_clutter=False,
            )


def _entry(alike: Sequence[_PathAssumptions]) -> dict[str, Any]:
    """Return one entry for paths that differ only in their numbers and their environments."""
    first = alike[0]
    entry: dict[str, Any] = {"path": first.kind, "group": first.group, "model": first.model.model}
    if "environment" in type(first.model).model_fields:
        entry["environments"] = list(dict.fromkeys(map(_environment, alike)))
    entry["sigma_db"] = _span([sigma_db for paths in alike for sigma_db in _sigmas_db(paths)])
    entry["sigma_source"] = first.sigma_source

    percents: dict[str, list[float]] = {}
    for paths in alike:
        for key in paths.model.percent_keys:
            percents.setdefault(key, []).extend(extent(attrgetter(key)(paths.model))[:2])
    entry["time_percent"] = _span(percents.pop("time_percent")) if "time_percent" in percents else None
    entry["other_percents"] = {key: _span(values) for key, values in percents.items() if set(values) != {50}}
    entry["drawn"] = list(dict.fromkeys(key for paths in alike for key in paths.model.drawn_percents))

    if latitudes := [degrees for paths in alike if (degrees := getattr(paths.model, "latitude", None)) is not None]:
        entry["latitude"] = _span(latitudes)
    if bases := {base for paths in alike for base in _bases(paths)}:
        entry["base"] = bases.pop() if len(bases) == 1 else "either"
    return entry | _ground_facts(first)


def _ground_facts(paths: _PathAssumptions) -> dict[str, bool]:
    names = "follows_ground", "follows_coasts", "follows_clutter", "has_no_profile"
    return {name: getattr(paths, name) for name in names}


def _environment(paths: _PathAssumptions) -> str:
    if paths.follows_clutter:
        return "from the land cover"
    return "from the map" if paths.has_mapped_environment else attrgetter("environment")(paths.model)


def _models(paths: _PathAssumptions) -> list[Model]:
    """Return the model of the paths, in each environment if a map gives that."""
    if not paths.has_mapped_environment:
        return [paths.model]
    return [in_environment(paths.model, environment) for environment in ENVIRONMENTS]


def _height_ranges_m(paths: _PathAssumptions) -> tuple[Any, Any]:
    """Return the lowest and highest of each end's heights, shaped so that they pair up beside a row of distances."""
    return np.reshape(paths.tx_height_m[:2], (2, 1, 1)), np.reshape(paths.rx_height_m[:2], (2, 1))


def _sigmas_db(paths: _PathAssumptions) -> Iterator[float]:
    """Yield the least and the greatest σ of the shadowing on the paths."""
    inner_km, outer_km = (max(end, NEAREST_KM) for end in paths.distance_km[:2])
    distance_km = np.geomspace(inner_km, outer_km, _DISTANCES)
    for model in _models(paths):
        sigma_db = model.shadowing_db(distance_km, paths.frequency_mhz, _height_ranges_m(paths))
        yield from (round(float(sigma_db.min()), 2), round(float(sigma_db.max()), 2))


def _bases(paths: _PathAssumptions) -> Iterator[str]:
    """Yield the ends that P.1546 takes for its base on these paths. Other models have none."""
    for model in _models(paths):
        if isinstance(model, P1546):
            is_reversed = model.is_receiver_base(*_height_ranges_m(paths)) & (not paths.follows_ground)
            yield from ("receiver" if is_receiver else "transmitter" for is_receiver in np.ravel(is_reversed))


def _span(values: Sequence[float]) -> float | list[float]:
    """Return the one value, or [least, most]."""
    return min(values) if min(values) == max(values) else [min(values), max(values)]
