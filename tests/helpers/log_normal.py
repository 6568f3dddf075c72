"""The further measures of a log-normal wanted level and interference, by quadrature."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

QPSK = {"psk_states": 4, "bit_rate_mbit_s": 7.61, "bits_per_block": 1000}


def rise_db(i_n_db):
    return 10 * np.log10(1 + 10 ** (np.asarray(i_n_db) / 10))


def eml_db(outage, i_n_db, interference_sigma_db=6, sigma_db=5.5):
    deviates, weights = np.polynomial.hermite_e.hermegauss(150)
    rises_db, start_db = rise_db(i_n_db + interference_sigma_db * deviates), sigma_db * norm.ppf(outage)
    return brentq(lambda db: weights @ norm.cdf((start_db - db + rises_db) / sigma_db) / weights.sum() - outage, 0, 99)


def baseband(median_db, sigma_db, i_n_db=-10, interference_sigma_db=6):
    """Uncoded QPSK with B = R, whose BER is the normal tail at √(2 C/(N+I))."""
    deviates, weights = np.polynomial.hermite_e.hermegauss(120)
    means_db = median_db - 10 * np.log10(1 + 10 ** ((i_n_db + interference_sigma_db * deviates) / 10))

    def over(start_ber, stop_ber, term=lambda _: 1):
        def integrand(db):
            density = weights @ np.exp(-(((db - means_db) / sigma_db) ** 2) / 2) / (2 * np.pi * sigma_db)
            return term(math.erfc(10 ** (db / 20)) / 2) * density

        return quad(integrand, *(10 * math.log10(norm.isf(ber) ** 2 / 2) for ber in (start_ber, stop_ber)), epsabs=0)[0]

    limit_db = 10 * math.log10(norm.isf(1e-3) ** 2 / 2)
    lost = weights @ norm.cdf(limit_db, means_db, sigma_db) / weights.sum()
    severe, every_second = over(1e-3, 3e-4), 1 / 7.61e6
    return {
        "unavailability": lost,
        "ber": over(1e-3, 1e-40, lambda ber: ber) / (1 - lost),
        "esr": (over(1e-3, every_second) + over(every_second, 1e-40, lambda ber: ber / every_second)) / (1 - lost),
        "sesr": severe / (1 - lost),
        "bber": over(3e-4, 1e-40, lambda ber: 1000 * ber) / (1 - lost - severe),
    }
