"""The least field strength that a receiver needs (Rec. ITU-R BT.2033-0, Annex 1, Appendix 1)."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from dttmc.radio.bt2033.reception import Reception
from dttmc.radio.receiver import noise_dbm
from dttmc.radio.units import LIGHT_SPEED_M_MHZ

LOCATION_SIGMA_DB = 5.5
_DIPOLE_GAIN = 1.64
_INPUT_OHM = 75
_FLUX_TO_FIELD_DB = 120 + 10 * math.log10(120 * math.pi)


@dataclass(frozen=True)
class Budget:
    """The computed rows of Tables 12 and 13."""

    noise_dbw: float
    minimum_power_dbw: float
    minimum_voltage_dbuv: float
    aperture_dbm2: float
    minimum_flux_dbw_m2: float
    minimum_field_dbuv_m: float
    distribution_factor: float
    sigma_db: float
    location_correction_db: float
    median_flux_dbw_m2: float
    median_field_dbuv_m: float


def budget(reception: Reception, *, location_probability: float, height_loss_db: float = 0.0) -> Budget:
    """Return the steps from the receiver's noise to the median field strength.

    With no height loss, the median field is the one outdoors at the antenna's own height, as in the tables.

    The tables misprint the noise power, and four later figures for indoor reception. These follow the formulas.
    """
    noise_dbw = (
        noise_dbm(bandwidth_mhz=reception.bandwidth_mhz.value, noise_figure_db=reception.noise_figure_db.value) - 30
    )
    power_dbw = noise_dbw + reception.carrier_to_noise_db.value
    wavelength_m = LIGHT_SPEED_M_MHZ / reception.frequency_mhz
    aperture_dbm2 = reception.gain_dbd.value + 10 * math.log10(_DIPOLE_GAIN * wavelength_m**2 / (4 * math.pi))
    flux_dbw_m2 = power_dbw - aperture_dbm2 + reception.feeder_loss_db.value
    entry_db, entry_sigma_db = reception.entry_db.value if reception.entry_db else (0.0, 0.0)
    factor, sigma_db = NormalDist().inv_cdf(location_probability), math.hypot(LOCATION_SIGMA_DB, entry_sigma_db)
    median_dbw_m2 = flux_dbw_m2 + reception.man_made_noise_db.value + factor * sigma_db + height_loss_db + entry_db
    return Budget(
        noise_dbw=noise_dbw,
        minimum_power_dbw=power_dbw,
        minimum_voltage_dbuv=power_dbw + 120 + 10 * math.log10(_INPUT_OHM),
        aperture_dbm2=aperture_dbm2,
        minimum_flux_dbw_m2=flux_dbw_m2,
        minimum_field_dbuv_m=flux_dbw_m2 + _FLUX_TO_FIELD_DB,
        distribution_factor=factor,
        sigma_db=sigma_db,
        location_correction_db=factor * sigma_db,
        median_flux_dbw_m2=median_dbw_m2,
        median_field_dbuv_m=median_dbw_m2 + _FLUX_TO_FIELD_DB,
    )
