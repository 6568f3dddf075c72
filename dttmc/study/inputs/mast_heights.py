"""Turning the heights that lists give, above the sea or the land around, into heights above the mast's foot."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dttmc.errors import InputError
from dttmc.geo.surface import Earth, Floats, Plane
from dttmc.radio.propagation.p1546.survey import MEAN_GROUND_KM
from dttmc.readers.digests import digest_of
from dttmc.schema.propagation import Model
from dttmc.schema.transmitters import ListedTransmitter, Transmitter, on_bearings
from dttmc.study.document import dotted
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

# Lower than this above the terrain, an altitude is the ground's own, or a mistake.
LEAST_HEIGHT_M = 1.0
# No mast or tower is taller.
TALLEST_M = 650
# Terrain files and lists' positions are seldom so wrong that a right altitude is off by more.
_DISAGREEMENT_M = 50
_BEARINGS_DEG = np.arange(0.0, 360, 10)
_STEP_KM = 0.1
# No path can start where the terrain has no height, so such a mast is out of range or is refused, whatever its own.
_UNUSED_HEIGHT_M = 100.0


def depends_on_terrain(listed: ListedTransmitter) -> bool:
    """Return whether a transmitter has a height whose use depends on whether there is terrain, and which."""
    return listed.altitude_m is not None or listed.effective_height_m is not None


def needs_ground(listed: ListedTransmitter) -> bool:
    """Return whether the terrain must be read, to find a transmitter's height or to check it."""
    return listed.height_m is None or listed.altitude_m is not None


def key_of(listed: ListedTransmitter) -> str:
    """Return a digest of all that decides a transmitter's height above a given terrain."""
    return digest_of(listed.position, listed.height_m, listed.altitude_m, listed.effective_height_m)


def with_known_heights(listed: Sequence[ListedTransmitter], heights_m: Mapping[int, float]) -> list[Transmitter]:
    """Return what `over_terrain` gave before. `heights_m` has those of the rows that need the ground, by number."""
    return [_with_height(row, row.height_m or heights_m[number]) for number, row in enumerate(listed)]


def feet_m(ground: "Ground", east: Floats, north: Floats) -> Floats:
    """Return the height of the ground under some masts, with NaN where the terrain has none."""
    heights_m = np.full(east.shape, np.nan)
    known = ~ground.is_faulty(east, north)
    heights_m[known] = ground.heights_m(east[known], north[known])
    return heights_m


def over_level_land(listed: Sequence[ListedTransmitter], places: Sequence[str], notes: Notes) -> list[Transmitter]:
    """Return the transmitters of a study with no terrain. `places` says where each is written."""
    transmitters = []
    for row, place in zip(listed, places, strict=True):
        if row.height_m is None and row.effective_height_m is None:
            raise InputError(
                f"{place}: altitude_m is above the sea, and nothing says how high the land is. Add wanted.terrain, or "
                "give height_m (above ground) or effective_height_m (above the land around) in its place."
            )
        if row.altitude_m is not None:
            notes.warn(place, "altitude_m is not used, since there is no wanted.terrain.")
        if row.height_m is not None:
            used = {"heights_used": "both"} if row.effective_heights_m else {}
            transmitters.append(_with_height(row, row.height_m, **used))
            continue
        effective_m = row.effective_heights_m
        if min(effective_m) < LEAST_HEIGHT_M:
            raise InputError(
                f"{place}: effective_height_m falls to {min(effective_m):g}, so it cannot stand for the antenna's "
                "height above ground. Give height_m as well."
            )
        transmitters.append(_with_height(row, float(np.mean(effective_m)), heights_used="effective"))
    return transmitters


def check_effective_height(transmitter: Transmitter, place: str, model: Model, notes: Notes) -> None:
    """Refuse, or warn of, an effective height that a model would take as the antenna's own, and does not hold for."""
    effective_m = transmitter.effective_heights_m
    if not effective_m or (getattr(model, "takes_effective_height", False) and transmitter.heights_used == "both"):
        return
    if min(effective_m) < LEAST_HEIGHT_M:
        text = f"effective_height_m falls to {min(effective_m):g}, but {model.model} needs an antenna above the land."
        raise InputError(f"{place}: {text} Choose p1546, or add wanted.terrain.")
    for limit, height_m in model.broken_limits("tx_height_m", effective_m):
        text = f"effective_height_m is {height_m:g}, but {limit.describe(model.model)}."
        if not limit.warning:
            raise InputError(f"{place}: {text} Correct it, or choose another model.")
        notes.warn(place, text, ("effective_height_m", limit))


def over_terrain(
    listed: Sequence[ListedTransmitter], places: Sequence[str], ground: "Ground | None", notes: Notes
) -> list[Transmitter]:
    """Return the transmitters of a study with terrain, of which `ground` holds the part round those that need it.

    Each takes its `height_m`, or else its `altitude_m`, or else its `effective_height_m`.
    """
    east, north = np.transpose([row.position for row in listed])
    all_feet_m = feet_m(ground, east, north) if ground else np.full(east.shape, np.nan)
    transmitters = []
    for row, place, foot_m in zip(listed, places, all_feet_m.tolist(), strict=True):
        if row.effective_height_m is not None and (row.height_m, row.altitude_m) != (None, None):
            notes.warn(place, "effective_height_m is not used, since wanted.terrain gives it on every bearing.")
        if row.height_m is None:
            assert ground
            height_m = _above_foot_m(row, place, ground, foot_m)
            if height_m > TALLEST_M:
                notes.warn(place, too_tall(height_m), "taller than any mast")
            transmitters.append(_with_height(row, height_m))
            continue
        if row.altitude_m is not None and abs(row.altitude_m - foot_m - row.height_m) > _DISAGREEMENT_M:
            text = (
                f"height_m is {row.height_m:g}, but altitude_m is {row.altitude_m - foot_m:.0f} m above the terrain. "
                "height_m holds: leave it out to go by the altitude."
            )
            notes.warn(place, text, "height_m and altitude_m")
        transmitters.append(_with_height(row, row.height_m))
    return transmitters


def _above_foot_m(row: ListedTransmitter, place: str, ground: "Ground", foot_m: float) -> float:
    """Return the height above the terrain of an antenna that has an altitude or an effective height."""
    if np.isnan(foot_m):
        return _UNUSED_HEIGHT_M
    key = "effective_height_m" if row.altitude_m is None else "altitude_m"
    altitude_m = _altitude_from_effective_m(row, place, ground) if row.altitude_m is None else row.altitude_m
    if altitude_m - foot_m < LEAST_HEIGHT_M:
        raise InputError(underground(place, key, altitude_m, foot_m, ground))
    return round(altitude_m - foot_m, 2)


def too_tall(height_m: float) -> str:
    """Return the warning for an antenna that comes out higher above the terrain than any mast."""
    return (
        f"this antenna comes out {height_m:,.0f} m above the terrain. Check its position, and that its height is in m."
    )


def underground(place: str, key: str, altitude_m: float, foot_m: float, ground: "Ground") -> str:
    """Return the message for an antenna that is not above the terrain."""
    return (
        f"{place}: {key} puts the antenna {altitude_m:.0f} m above the sea, where {dotted(ground.terrain_key)} has the "
        f"ground at {foot_m:.0f} m. Check the position, and that this is the antenna's height and not the ground's. "
        "Or give height_m."
    )


def _altitude_from_effective_m(row: ListedTransmitter, place: str, ground: "Ground") -> float:
    """Return the altitude at which an antenna has its effective height, in the mean over all bearings.

    That height is above the mean ground from 3 to 15 km away: Rec. ITU-R P.1546-6, Annex 5, section 3.
    """
    assert row.effective_height_m is not None
    distances_km = np.arange(MEAN_GROUND_KM[0] + _STEP_KM / 2, MEAN_GROUND_KM[1], _STEP_KM)
    surface = Earth() if row.on_earth else Plane()
    east, north = surface.go(row.position, _BEARINGS_DEG[:, None], distances_km)
    if (faulty := ground.is_faulty(east.ravel(), north.ravel())).any():
        raise InputError(
            f"{place}: effective_height_m needs the ground out to {MEAN_GROUND_KM[1]} km all round, but wanted.terrain "
            f"has none at {ground.place(east.ravel()[faulty][0], north.ravel()[faulty][0])}. Extend it, or give "
            "height_m or altitude_m."
        )
    mean_ground_m = ground.heights_m(east.ravel(), north.ravel()).mean()
    return float(mean_ground_m + np.mean(on_bearings(row.effective_height_m, _BEARINGS_DEG)))


def _with_height(row: ListedTransmitter, height_m: float, **keys: Any) -> Transmitter:
    given: dict[str, Any] = {name: getattr(row, name) for name in row.model_fields_set}
    given.update(keys, height_m=height_m)
    return Transmitter.model_construct(**given)
