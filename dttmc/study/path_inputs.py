"""The arrays and the profile that a caller gives to `dttmc.path_loss`, checked and fitted to the model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.radio.propagation import p452
from dttmc.radio.propagation.profile import Profile, Stretches
from dttmc.radio.units import Floats
from dttmc.schema.propagation import HALF_THE_EARTH_KM, Model
from dttmc.schema.propagation.model import ClutterKey, PathArguments
from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.propagation.profiled import ProfiledModel, TerrainPaths
from dttmc.schema.propagation.zoned import ZonedModel
from dttmc.study.python_values import is_instance

PLACE = "path_loss"

_RANGES = {"distance_km": (0, HALF_THE_EARTH_KM), "height_m": (-500, 9000), "clutter_m": (0, 1000)}
_COLUMNS = (*_RANGES, "zone")
_LEAST_POINTS = 3
# Water is level. Terrain files have a few metres of noise along a shore.
_SEA_FLOOR_DEPTH_M = 20
# Distances that were rounded for a file still count as equally spaced, within this share of a step.
_STEP_ROUNDING = 0.05
# P.1546 finds a clearance angle among the points within this distance of an end.
_P1546_LONGEST_END_STEP_KM = 15


class GivenProfile(NamedTuple):
    """One path's profile, with the `Zone` of each point if the caller gave those. The arrays are (point,)."""

    profile: Profile
    zones: NDArray[np.str_] | None


def checked_array(name: str, values: Any, low: float, high: float) -> Floats:
    """Return an argument as floats, or refuse one that is no number or is outside its range."""
    try:
        array = np.asarray(values)
        if values is None or array.dtype.kind not in "iufO" or np.ma.is_masked(values):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{PLACE}: {name} is not a number or an array of numbers. Give one.") from None
    outside = array[~((array >= low) & (array <= high))]
    if outside.size:
        remedy = "Give a number in its place." if np.isnan(outside[0]) else "Check its unit."
        raise InputError(f"{PLACE}: {name} is {outside[0]:g}, but must be from {low:,} to {high:,}. {remedy}")
    return array


def checked_profile(written: Any) -> GivenProfile:
    """Return the profile in a mapping, a DataFrame or a Dataset, or refuse one that describes no path."""
    columns = _columns(written)
    arrays = {
        name: checked_array(f"the profile's {name}", columns[name], *_RANGES[name])
        for name in _RANGES
        if name in columns
    }
    zones = _checked_zones(columns["zone"]) if "zone" in columns else None
    shapes = {name: np.shape(values) for name, values in columns.items()}
    if len(set(shapes.values())) > 1 or arrays["distance_km"].ndim != 1:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise _error(f"has the shapes {listed}. Give one path, with one value of each for every point.")
    profile = Profile(**arrays)
    _check_distances(profile.distance_km)
    if zones is not None:
        _check_sea_level(profile.height_m[zones == "sea"])
    return GivenProfile(profile, zones)


def _columns(written: Any) -> dict[str, Any]:
    """Return a profile's arrays by name, or refuse one that is missing or unknown."""
    if is_instance(written, "xarray", "Dataset"):
        # Its other coordinates only label the points.
        labels = [name for name in written.coords if name in _COLUMNS]
        columns = {name: written[name] for name in [*labels, *written.data_vars]}
    elif is_instance(written, "pandas", "DataFrame"):
        columns = {name: written.index.get_level_values(name) for name in written.index.names if name in _COLUMNS}
        columns |= {name: written[name] for name in written.columns}
    elif isinstance(written, Mapping):
        columns = dict(written)
    else:
        raise _error(
            f"is a {type(written).__name__}. Give a mapping, a DataFrame or a Dataset of distance_km and height_m."
        )
    for name in columns:
        if name not in _COLUMNS:
            raise _error(f"has {name}, which is none of {', '.join(_COLUMNS)}. Rename it, or leave it out.")
    for name in ("distance_km", "height_m"):
        if name not in columns:
            raise _error(f"has no {name}. Add it, with a value for every point.")
    return columns


def _checked_zones(values: Any) -> NDArray[np.str_]:
    zones = np.asarray(values, object)
    for zone in zones.flat:
        if not (isinstance(zone, str) and zone in get_args(p452.Zone)):
            raise _error(f"has the zone {zone!r}. Write inland, coastal or sea for each point.")
    return zones.astype(str)


def _check_distances(distance_km: Floats) -> None:
    if distance_km.size < _LEAST_POINTS:
        raise _error(f"needs {_LEAST_POINTS} points or more. Give both ends, and the ground between them.")
    for before in np.flatnonzero(np.diff(distance_km) <= 0):
        raise _error(
            f"has {distance_km[before + 1]:g} km after {distance_km[before]:g} km. "
            "List each point once, by rising distance from the transmitter."
        )
    if distance_km[0] != 0:
        raise _error(f"starts at {distance_km[0]:g} km. Measure distance_km from the transmitter, which is at 0.")


def _check_sea_level(sea_m: Floats) -> None:
    """Refuse heights at sea that are those of its floor."""
    if sea_m.size and sea_m.min() < min(sea_m.max(), 0) - _SEA_FLOOR_DEPTH_M:
        raise _error(f"goes down to {sea_m.min():g} m at sea, which is the sea floor. Give the height of the water.")


def model_over_profile(model: Model, given: GivenProfile, paths: PathArguments) -> ProfiledModel:
    """Return the model for this one profile, or refuse whatever in either of them would be ignored."""
    if not isinstance(model, ProfiledModel):
        raise _error(f"cannot be used by {model.model}. Choose p1812, p1546, p452 or itm, or give distance_km instead.")
    profile, zones = given
    for key in model.replaced_by_terrain():
        raise InputError(f"{PLACE}: {key} is given, but the profile decides it. Remove it.")
    _check_clutter(model, profile, paths)
    if isinstance(model, P1546):
        _check_for_p1546(model, profile)
    if model.needs_equal_steps:
        profile = replace(profile, distance_km=_equal_steps_km(profile.distance_km, model.model))
    survey = model.surveyor(paths["tx_height_m"], paths["rx_height_m"])(profile)
    terrain = TerrainPaths(survey)
    if model.takes_end_clutter and profile.clutter_m is not None and profile.clutter_m.any():
        terrain = terrain._replace(end_clutter_m=(profile.clutter_m[0], profile.clutter_m[-1]))
    if zones is None:
        return model.over_terrain(terrain)
    _check_zones(model, zones)
    summary = p452.Zones.of_points(profile.distance_km, zones)
    stretches = Stretches(summary.sea_fraction, summary.land_km, *p452.coasts_km(profile.distance_km, zones))
    return model.over_terrain(terrain._replace(stretches=stretches, longest_inland_km=summary.inland_km))


def _check_clutter(model: ProfiledModel, profile: Profile, paths: PathArguments) -> None:
    """Refuse clutter that the model cannot follow, or that it would count twice."""
    if profile.clutter_m is None or not profile.clutter_m.any():
        return
    if model.takes_end_clutter:
        if not profile.clutter_m[[0, -1]].any():
            raise _error(
                f"has clutter_m only between its ends, and {model.model} takes it only at the two ends. Give it there, "
                "leave it out, or choose p1812 or p452."
            )
        for key in model.replaced_by_clutter():
            raise InputError(f"{PLACE}: {key} is given, but the profile's clutter_m decides it. Remove one of the two.")
        return
    if not model.follows_clutter:
        raise _error(f"has clutter_m, which {model.model} cannot use. Leave it out, or choose p1812, p452 or p1546.")
    beside_m: dict[ClutterKey, float] = {"tx_clutter": profile.clutter_m[1], "rx_clutter": profile.clutter_m[-2]}
    for end, clutter_m in beside_m.items():
        if clutter_m and (getattr(model, end) or model.has_clutter(end, paths)):
            key = end if getattr(model, end) else f"{end}_loss_db"
            raise InputError(
                f"{PLACE}: {key} adds to the profile's clutter beside that end, so it counts twice. "
                "Remove it, or make clutter_m 0 there."
            )


def _check_zones(model: ProfiledModel, zones: NDArray[np.str_]) -> None:
    """Refuse zones that the model cannot tell apart, and its keys that the zones decide."""
    if not model.follows_coasts and np.any(zones != "inland"):
        raise _error(f"has zones, which {model.model} cannot use. Leave zone out, or choose p1812, p1546 or p452.")
    if not model.has_coastal_zone and np.any(zones == "coastal"):
        raise _error(f"has the zone coastal, but {model.model} knows only land and sea. Write inland or sea for it.")
    replaced_keys = list(model.replaced_by_land())
    if isinstance(model, ZonedModel) and "zone" in model.model_fields_set:
        replaced_keys.append("zone")
    for key in replaced_keys:
        raise InputError(f"{PLACE}: {key} is given, but the profile's zones decide it. Remove one of the two.")


def _check_for_p1546(model: P1546, profile: Profile) -> None:
    if model.lacks_square:
        raise InputError(
            f"{PLACE}: location_percent is not 50, which over a profile needs the side of the square that it refers "
            "to. Add `ground: {profile_known: true, square_m: 100}`."
        )
    if np.diff(profile.distance_km)[[0, -1]].max() > _P1546_LONGEST_END_STEP_KM:
        raise _error(
            f"has no point within {_P1546_LONGEST_END_STEP_KM} km of one end, where p1546 reads the ground. Add some."
        )


def _equal_steps_km(distance_km: Floats, model: str) -> Floats:
    """Return the distances without their rounding, or refuse them if they are not equally spaced."""
    equal_km = np.linspace(0, distance_km[-1], distance_km.size)
    if np.abs(distance_km - equal_km).max() > _STEP_ROUNDING * equal_km[1]:
        steps_km = np.diff(distance_km)
        raise _error(
            f"has steps of {steps_km.min():g} to {steps_km.max():g} km, but {model} needs equal ones. "
            "Resample it, as with numpy.interp."
        )
    return equal_km


def _error(text: str) -> InputError:
    return InputError(f"{PLACE}: the profile {text}")
