"""ITM's reference attenuation, which joins its three ranges, and the loss that follows: section 4 of the Algorithm."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.radio.propagation.itm.diffraction import diffraction_line, natural_length_m
from dttmc.radio.propagation.itm.line_of_sight import line_of_sight_db
from dttmc.radio.propagation.itm.path import GroundConstants, ItmPath
from dttmc.radio.propagation.itm.scatter import scatter_range
from dttmc.radio.propagation.itm.variability import Variability, quantile_db
from dttmc.radio.propagation.quick import log10
from dttmc.radio.units import Floats


@dataclass(frozen=True)
class ItmPrediction:
    """`loss_db` has the broadcast shape of all the arguments, and each step the shape of those that it needs."""

    is_line_of_sight: NDArray[np.bool_]
    is_scatter: NDArray[np.bool_]
    is_defined: NDArray[np.bool_]
    free_space_db: Floats
    reference_db: Floats
    loss_db: Floats


def predict(
    path: ItmPath, ground: GroundConstants, variability: Variability, *, frequency_mhz: ArrayLike
) -> ItmPrediction:
    """Return the basic transmission loss, with its steps.

    Line of sight and diffraction are worked out in the precision of the path's lengths.

    Examples
    --------
    >>> from dttmc.radio.propagation.itm import area_path
    >>> path = area_path(distance_km=50, tx_height_m=150, rx_height_m=10, irregularity_m=90, refractivity_n=301)
    >>> ground = GroundConstants(permittivity=15, conductivity_s_m=0.005, vertical=False)
    >>> round(float(predict(path, ground, Variability(climate="continental_temperate"), frequency_mhz=600).loss_db))
    142
    """
    d = path.length_m
    f = np.asarray(frequency_mhz, d.dtype)
    impedance = ground.impedance(f).astype(np.result_type(d, 1j))
    scale_m = natural_length_m(path, f)
    diffraction = diffraction_line(path, f, np.abs(impedance), scale_m)
    # Scatter's terms can overflow in single precision.
    scatter_m, scatter_db_m = scatter_range(path, f.astype(float), diffraction, scale_m)
    beyond_db = diffraction.at(np.minimum(d, scatter_m)) + scatter_db_m * np.maximum(d - scatter_m, 0)
    in_sight = d < path.smooth_horizons_m
    # Where diffraction has no value, NTIA's program gives no attenuation.
    reference_db = np.fmax(np.where(in_sight, line_of_sight_db(path, f, impedance, diffraction), beyond_db), 0)
    free_space_db = 32.45 + 20 * log10(f / 1000 * d)
    loss_db = free_space_db + quantile_db(reference_db, path, f, variability)
    return ItmPrediction(
        in_sight, d > scatter_m, ~np.isnan(diffraction.slope_db_m), free_space_db, reference_db, loss_db
    )
