"""The baseline: b1.yaml by counting, in vectorised NumPy alone. `python benchmarks/b1_numpy.py TRIALS` times it.

It uses one core and double precision, and takes few enough events at a time for them to stay in the cache.
"""

import json
import sys
import time

import numpy as np

EVENTS_AT_ONCE = 2048

HANDSETS = 10
DENSITY_PER_KM2 = 10.0
NEAREST_KM = 0.01
HEIGHT_DIFFERENCE_KM = 0.0085
# The power and both antennas' gains, less the ACLR or the ACS, which are equal.
COUPLED_DBM = 23 - 3 + 9.15 - 65
# Unwanted emissions travel at the victim's frequency, and what blocks the receiver at the handsets' own.
VICTIM_MHZ, HANDSET_MHZ = 690, 708

WANTED_DBM, WANTED_SIGMA_DB = -68.15, 5.5
NOISE_DBM = -98.2
SENSITIVITY_DBM = -77.2
THRESHOLD_DB = 21.0

NEPERS_PER_DB = np.log(10) / 10
LOG_40_M, LOG_100_M = np.log10(0.04), -1.0


def urban_hata_db(log_km, slant_db, frequency_mhz):
    """Return extended Hata's median loss between heights of 1.5 m and 10 m (Rep. ITU-R SM.2028-2, Annex 2, App. 1)."""
    log_mhz = np.log10(frequency_mhz)
    at_1_km_in_free_space_db = 32.4 + 20 * log_mhz
    handset_gain_db = 1.5 * (1.1 * log_mhz - 0.7) - (1.56 * log_mhz - 0.8)
    at_1_km_db = 69.6 + 26.2 * log_mhz - 13.82 * np.log10(30) - handset_gain_db - 20 * np.log10(10 / 30)
    db_per_decade = 44.9 - 6.55 * np.log10(30)
    at_40_m_db = at_1_km_in_free_space_db + 10 * np.log10(0.04**2 + HEIGHT_DIFFERENCE_KM**2)
    bridge_db_per_decade = (at_1_km_db + LOG_100_M * db_per_decade - at_40_m_db) / (LOG_100_M - LOG_40_M)

    bridged_db = at_40_m_db + (log_km - LOG_40_M) * bridge_db_per_decade
    beyond_40_m_db = np.where(log_km < LOG_100_M, bridged_db, at_1_km_db + db_per_decade * log_km)
    return np.where(log_km <= LOG_40_M, at_1_km_in_free_space_db + slant_db, beyond_40_m_db)


def count_events(batches):
    """Return how many events are served, and how many of those the handsets fail."""
    generator = np.random.default_rng(1)
    shape = EVENTS_AT_ONCE, HANDSETS
    served = failed = 0
    # As a function of its own, a batch would free all its arrays at once. The C library then returns their pages to
    # the system, and fetching them again would make the baseline half as fast.
    for _ in range(batches):
        squared_km2 = NEAREST_KM**2 + generator.random(shape) * (HANDSETS / (np.pi * DENSITY_PER_KM2))
        log_km = 0.5 * np.log10(squared_km2)
        slant_db = 10 * np.log10(squared_km2 + HEIGHT_DIFFERENCE_KM**2)
        sigma_db = np.interp(np.sqrt(squared_km2), [0.04, 0.1, 0.2, 0.6], [3.5, 12, 12, 9])
        shadowed_dbm = COUPLED_DBM + sigma_db * generator.standard_normal(shape)
        unwanted_mw = np.exp((shadowed_dbm - urban_hata_db(log_km, slant_db, VICTIM_MHZ)) * NEPERS_PER_DB)
        blocking_mw = np.exp((shadowed_dbm - urban_hata_db(log_km, slant_db, HANDSET_MHZ)) * NEPERS_PER_DB)
        interference_mw = (unwanted_mw + blocking_mw).sum(axis=1)

        needed_dbm = THRESHOLD_DB + 10 * np.log10(10 ** (NOISE_DBM / 10) + interference_mw)
        wanted_dbm = WANTED_DBM + WANTED_SIGMA_DB * generator.standard_normal(EVENTS_AT_ONCE)
        is_served = wanted_dbm > SENSITIVITY_DBM
        served += np.count_nonzero(is_served)
        failed += np.count_nonzero(is_served & (wanted_dbm < needed_dbm))
    return served, failed


if __name__ == "__main__":
    batches = max(int(sys.argv[1]) // EVENTS_AT_ONCE, 1)
    begun_s = time.process_time()
    served, failed = count_events(batches)
    ns_per_link = 1e9 * (time.process_time() - begun_s) / (batches * EVENTS_AT_ONCE * HANDSETS)
    print(json.dumps({"p_i": failed / served, "ns_per_link": ns_per_link}))
