"""The steps of Rec. ITU-R P.528-5, Annex 2, sections 3 and 6."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p528 import atmosphere, variability
from dttmc.radio.propagation.p528.earth import Index, Polarisation, Terminals, diffraction_line
from dttmc.radio.propagation.p528.scatter import Scatter, crossover
from dttmc.radio.propagation.p528.sight import Rays, blend_start
from dttmc.radio.units import Floats

# Paths are taken this many at a time, so that the working arrays stay in the cache.
_BATCH = 16_384
_FULL_SCATTER_RAD = np.radians(1.5)


class Loss(NamedTuple):
    """The basic transmission loss, and two of its parts."""

    total_db: Floats
    free_space_db: Floats
    absorption_db: Floats


def loss(
    *,
    distance_km: ArrayLike,
    frequency_mhz: ArrayLike,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    time_percent: ArrayLike = 50,
    polarisation: Polarisation = "horizontal",
) -> Loss:
    """Return the loss that is not exceeded for a percentage of the time.

    The distance is along the ground, and may be 0 if the heights differ. The heights are above sea level, and
    interchangeable. The numbers broadcast.

    Examples
    --------
    >>> result = loss(distance_km=100, frequency_mhz=600, tx_height_m=10_000, rx_height_m=10)
    >>> round(float(result.total_db), 1)
    128.3
    """
    ends = np.array(
        np.broadcast_arrays(frequency_mhz, np.minimum(tx_height_m, rx_height_m), np.maximum(tx_height_m, rx_height_m)),
        float,
    )
    pair, d, percent = np.broadcast_arrays(np.arange(ends[0].size).reshape(ends.shape[1:]), distance_km, time_percent)
    shape, ends = d.shape, ends.reshape(3, -1)
    pair, d, percent = pair.ravel(), d.astype(float).ravel(), percent.astype(float).ravel()
    parts = np.empty((3, d.size))
    # In this order, the paths between the same two antennas share a batch.
    order = np.argsort(_ranks(ends)[pair], kind="stable")
    for start in range(0, d.size, _BATCH):
        batch = order[start : start + _BATCH]
        parts[:, batch] = _batch(ends[:, pair[batch]], d[batch], percent[batch], polarisation)
    return Loss(*(part.reshape(shape) for part in parts))


def _ranks(columns: Floats) -> Index:
    order, ranks = np.lexsort(columns), np.zeros(columns.shape[1], np.intp)
    ranks[order[1:]] = np.cumsum(np.diff(columns[:, order]).any(axis=0))
    return ranks


def _batch(ends: Floats, distance_km: Floats, percent: Floats, polarisation: Polarisation) -> Floats:
    is_new = np.append(True, np.diff(ends).any(axis=0))
    height_km, pair = ends[1:, is_new] / 1000, np.cumsum(is_new) - 1
    terminals = Terminals(ends[0, is_new], height_km, atmosphere.horizon_km(height_km))
    horizon_db, slope_db_km = diffraction_line(terminals, polarisation)
    start_km, start_db = blend_start(terminals, terminals.sight_km - horizon_db / slope_db_km, polarisation)
    blend = np.array([start_km, start_db, horizon_db])

    parts = np.empty((3, distance_km.size))
    in_sight = terminals.sight_km[pair] - distance_km > 0.001
    if in_sight.any():
        own = pair[in_sight]
        parts[:, in_sight] = _in_sight(
            distance_km[in_sight], percent[in_sight], terminals.at(own), blend[:, own], polarisation
        )[0]
    if not in_sight.all():
        used, own = np.unique(pair[~in_sight], return_inverse=True)
        far = terminals.at(used)
        ratio_db = _in_sight(far.sight_km - 1, np.full(used.size, 50.0), far, blend[:, used], polarisation)[1]
        line = np.array([horizon_db[used], *crossover(far, horizon_db[used], slope_db_km[used])])
        parts[:, ~in_sight] = _beyond(
            distance_km[~in_sight], percent[~in_sight], far.at(own), line[:, own], ratio_db[own]
        )
    return parts


def _in_sight(
    distance_km: Floats, percent: Floats, terminals: Terminals, blend: Floats, polarisation: Polarisation
) -> tuple[Loss, Floats]:
    """Return the loss within sight, and the K of its fading (section 6)."""
    (start_km, start_db, horizon_db), f = blend, terminals.frequency_mhz
    rays = Rays.spanning(distance_km, terminals)
    echo, excess_db = rays.echo(terminals, polarisation)
    share = (distance_km - start_km) / (terminals.sight_km - start_km)
    excess_db = np.where(share > 0, start_db + share * (horizon_db - start_db), excess_db)
    length_km, absorption_db = atmosphere.Absorption(f).slant(terminals.height_km, rays.elevation_rad)

    weight = variability.elevation_weight(rays.elevation_rad)
    median_db, slow_db, cut_db = variability.long_term_db(distance_km, terminals, percent, weight, excess_db)
    ratio_db = variability.sight_ratio_db(echo, rays.detour_km / terminals.wavelength_km, cut_db, length_km, f)
    gain_db = variability.combined_db(median_db, slow_db, variability.fade_db(ratio_db, percent), percent)
    is_apart = (distance_km > 0) | (terminals.height_km[0] < terminals.height_km[1])
    return _total(rays.direct_km * is_apart, f, absorption_db, excess_db - gain_db), ratio_db


def _beyond(distance_km: Floats, percent: Floats, terminals: Terminals, line: Floats, sight_ratio_db: Floats) -> Loss:
    """Return the same beyond the horizon, by steps 7 to 10 of section 3."""
    (horizon_db, crossover_km, slope_db_km, lowered), f = line, terminals.frequency_mhz
    gap_km = distance_km - terminals.sight_km
    scatter, diffraction_db = Scatter.of(np.maximum(gap_km, 1e-6), terminals), horizon_db + slope_db_km * gap_km
    scatters = (gap_km >= crossover_km) & ((lowered > 0) | (scatter.loss_db <= diffraction_db))
    excess_db = np.where(scatters, scatter.loss_db, diffraction_db)

    median_db, slow_db, _ = variability.long_term_db(distance_km, terminals, percent, 1.0, excess_db)
    ratio_db = sight_ratio_db + (20 - sight_ratio_db) * np.minimum(scatter.angle_rad / _FULL_SCATTER_RAD, 1)
    gain_db = variability.combined_db(median_db, slow_db, variability.fade_db(ratio_db, percent), percent)

    tops_km = np.array([*terminals.height_km, scatter.height_km, scatter.height_km])
    absorption_db = atmosphere.Absorption(f).grazing_db(tops_km).sum(axis=0)
    return _total(atmosphere.grazing_length_km(tops_km).sum(axis=0), f, absorption_db, excess_db - gain_db)


def _total(length_km: Floats, frequency_mhz: Floats, absorption_db: Floats, rest_db: Floats) -> Loss:
    free_space_db = 32.45 + 20 * np.log10(frequency_mhz * length_km)
    return Loss(free_space_db + absorption_db + rest_db, free_space_db, absorption_db)
