"""ITM's point-to-point mode, which reads horizons, effective heights and irregularity from a profile."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.radio.propagation.itm.path import ItmPath, ItmTerminal, effective_radius_m, seen_share, typical_terminal
from dttmc.radio.propagation.profile import MapProfiles, Profile, along, pick
from dttmc.radio.units import Floats

Counts = NDArray[np.intp]

# A limit that falls on a point, as 0.9 of ten steps does, must not be moved a whole step by rounding.
_ROUNDING = 1e-9
# Terminals are in sight if their horizon distances add up to more than this many lengths of the path.
_IN_SIGHT = 1.5


class _Searches(NamedTuple):
    """What is found by going along each profile. `kernels/itm.py` gives the same, in this order.

    A foot's height is above the line that is fitted to the ground. The range is that of a stretch of `stretch_m`.
    """

    refractivity_n: Floats
    tx_horizon_m: Floats
    rx_horizon_m: Floats
    tx_horizon_rad: Floats
    rx_horizon_rad: Floats
    tx_foot_m: Floats
    rx_foot_m: Floats
    interdecile_m: Floats
    stretch_m: Floats


def profile_path(
    profile: Profile | MapProfiles, *, tx_height_m: ArrayLike, rx_height_m: ArrayLike, refractivity_n: ArrayLike
) -> ItmPath:
    """Return the geometry of paths over terrain profiles.

    Each path's points must be equally spaced. `refractivity_n` is N0, at sea level.
    """
    if isinstance(profile, Profile):
        found = _search(profile, tx_height_m, rx_height_m, refractivity_n)
    else:
        from dttmc.kernels import itm as compiled

        arguments = tx_height_m, rx_height_m, refractivity_n
        # The formulas keep to the kernel's single precision, in which they take half as long.
        found = _Searches(*profile.figures(compiled.survey, len(_Searches._fields), *arguments, dtype=np.float32))
    dtype = np.result_type(found.stretch_m)
    length_m = np.broadcast_to(np.asarray(1000 * profile.length_km, dtype), np.shape(found.stretch_m))
    radius_m = effective_radius_m(found.refractivity_n)
    irregularity_m = found.interdecile_m / seen_share(found.stretch_m)
    tx_m, rx_m = np.asarray(tx_height_m, dtype), np.asarray(rx_height_m, dtype)
    tx = ItmTerminal(tx_m, tx_m + np.maximum(found.tx_foot_m, 0), found.tx_horizon_m, found.tx_horizon_rad)
    rx = ItmTerminal(rx_m, rx_m + np.maximum(found.rx_foot_m, 0), found.rx_horizon_m, found.rx_horizon_rad)

    def typical(end: ItmTerminal, scale: Floats | float) -> ItmTerminal:
        return typical_terminal(end.height_m, scale * end.effective_height_m, irregularity_m, radius_m)

    # Terminals in sight have no horizon on the path. They get typical ones, and are raised until those meet.
    in_sight = tx.horizon_m + rx.horizon_m > _IN_SIGHT * length_m
    typicals = typical(tx, 1), typical(rx, 1)
    scale = np.maximum(length_m / (typicals[0].horizon_m + typicals[1].horizon_m), 1) ** 2
    if np.any(in_sight & (scale > 1)):
        typicals = typical(tx, scale), typical(rx, scale)
    tx, rx = (
        ItmTerminal(end.height_m, *(np.where(in_sight, *pair) for pair in zip(usual[1:], end[1:], strict=True)))
        for usual, end in zip(typicals, (tx, rx), strict=True)
    )
    return ItmPath(length_m, tx, rx, irregularity_m, found.refractivity_n, has_profile=True)


def _search(profile: Profile, tx_height_m: ArrayLike, rx_height_m: ArrayLike, refractivity_n: ArrayLike) -> _Searches:
    """Return what is found along some profiles, in double precision."""
    shape = np.broadcast(profile.length_km, tx_height_m, rx_height_m, refractivity_n).shape
    length_m = np.broadcast_to(1000 * profile.length_km, shape)
    ground = _Samples(
        np.broadcast_to(profile.height_m, (*shape, profile.height_m.shape[-1])),
        np.rint(length_m / (1000 * profile.distance_km[..., 1])).astype(np.intp),
    )
    step_m = length_m / ground.steps
    heights_m = np.asarray(tx_height_m, float), np.asarray(rx_height_m, float)
    feet_m = profile.height_m[..., 0], profile.height_m[..., -1]
    refractivity = np.asarray(refractivity_n, float) * np.exp(-ground.middle_mean_m() / 9460)
    radius_m = effective_radius_m(refractivity)

    from_tx_m, inner_m = 1000 * profile.distance_km[..., 1:-1], profile.height_m[..., 1:-1]
    tx_m, rx_m = feet_m[0] + heights_m[0], feet_m[1] + heights_m[1]
    tx_horizon_m, tx_rad = _horizon(from_tx_m, inner_m - along(tx_m), length_m, rx_m - tx_m, radius_m)
    rx_horizon_m, rx_rad = _horizon(along(length_m) - from_tx_m, inner_m - along(rx_m), length_m, tx_m - rx_m, radius_m)

    # The ground at the foot of each mast is left out.
    first = np.minimum(15 * heights_m[0], 0.1 * tx_horizon_m) / step_m
    last = (length_m - np.minimum(15 * heights_m[1], 0.1 * rx_horizon_m)) / step_m

    # In sight, one line is fitted to the whole path. Otherwise each end has its own, out to its horizon.
    in_sight = tx_horizon_m + rx_horizon_m > _IN_SIGHT * length_m
    tx_base_m = ground.fitted_ends_m(first, np.where(in_sight, last, 0.9 * tx_horizon_m / step_m))[0]
    rx_base_m = ground.fitted_ends_m(np.where(in_sight, first, ground.steps - 0.9 * rx_horizon_m / step_m), last)[1]
    return _Searches(
        refractivity,
        *(tx_horizon_m, rx_horizon_m),
        *(tx_rad, rx_rad),
        *(feet_m[0] - tx_base_m, feet_m[1] - rx_base_m),
        ground.interdecile_m(first, last),
        (last - first) * step_m,
    )


def _horizon(
    distance_m: Floats, rise_m: Floats, length_m: Floats, far_rise_m: Floats, radius_m: Floats
) -> tuple[Floats, Floats]:
    """Return the distance and elevation of the highest point as seen from an antenna, or of the other antenna."""
    angles_rad = rise_m / distance_m - distance_m * along(0.5 / radius_m)
    highest = np.argmax(angles_rad, axis=-1)
    angle_rad, far_rad = pick(angles_rad, highest), far_rise_m / length_m - 0.5 * length_m / radius_m
    return np.where(angle_rad > far_rad, pick(distance_m, highest), length_m), np.maximum(angle_rad, far_rad)


class _Samples:
    """Equally spaced heights, addressed by their number. Each path has `steps` + 1, and the last stands at the end."""

    def __init__(self, height_m: Floats, steps: Counts) -> None:
        self.steps, self.numbers = steps, np.arange(height_m.shape[-1])
        self.height_m = np.where(self.numbers < np.asarray(steps)[..., None], height_m, height_m[..., -1:])
        self.sums = np.cumsum(self.height_m, axis=-1)
        self.moments: Floats = np.cumsum(self.height_m * self.numbers, axis=-1)

    def middle_mean_m(self) -> Floats:
        """Return each profile's mean height, without its first and its last tenth."""
        first = self.steps // 10
        last = self.steps - first
        return np.asarray(
            (pick(self.sums, last) - pick(self.sums, first) + pick(self.height_m, first)) / (last - first + 1)
        )

    def fitted_ends_m(self, start: Floats, stop: Floats) -> tuple[Floats, Floats]:
        """Return the least-squares line through the samples that span a stretch of the path, at the path's two ends."""
        first, last = np.floor(start + _ROUNDING).astype(np.intp), np.ceil(stop - _ROUNDING).astype(np.intp)
        count, middle = last - first, (first + last) / 2
        # The samples at the ends of the stretch have half the weight.
        first_m, last_m = pick(self.height_m, first), pick(self.height_m, last)
        total = pick(self.sums, last) - pick(self.sums, first) + (first_m - last_m) / 2
        ends = (first_m * first - last_m * last) / 2
        moment = pick(self.moments, last) - pick(self.moments, first) + ends
        slope = 12 * (moment - middle * total) / (count * (count**2 + 2.0))
        return total / count - slope * middle, total / count + slope * (self.steps - middle)

    def interdecile_m(self, start: Floats, stop: Floats) -> Floats:
        """Return the range of the middle 80 % of a stretch about its own line, from 35 to 245 samples taken afresh."""
        tenth = np.clip(np.floor(0.1 * (stop - start + 8) + _ROUNDING), 4, 25).astype(np.intp)
        steps = 10 * tenth - 6
        numbers = np.arange(np.max(steps, initial=34) + 1)
        places = along(start) + along(stop - start) * np.minimum(numbers / along(steps), 1)
        before = np.minimum(places.astype(np.intp), np.asarray(self.steps - 1)[..., None])
        before_m, after_m = (np.take_along_axis(self.height_m, each, axis=-1) for each in (before, before + 1))
        fresh = _Samples(before_m + (after_m - before_m) * (places - before), steps)
        start_m, stop_m = fresh.fitted_ends_m(np.zeros(np.shape(steps)), steps.astype(float))
        residuals_m = fresh.height_m - along((stop_m - start_m) / steps) * numbers
        ranked_m = np.sort(np.where(numbers <= along(steps), residuals_m, np.inf), axis=-1)
        return np.where(stop - start < 2, 0.0, pick(ranked_m, steps + 1 - tenth) - pick(ranked_m, tenth - 1))
