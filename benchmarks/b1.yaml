# The benchmarks' standard study, B1. Its values are invented: a rooftop receiver at the edge of coverage on
# channel 48, and the ten nearest LTE handsets of the 700 MHz band. b1_numpy.py simulates the same by hand.
name: b1
seed: 1
trials: 10000000

victim:
  frequency_mhz: 690
  bandwidth_mhz: 7.61
  height_m: 10
  antenna: {gain_dbi: 9.15}
  noise_dbm: -98.2
  sensitivity_dbm: -77.2
  criterion: C/(N+I)
  threshold_db: 21

wanted: {median_dbm: -68.15, sigma_db: 5.5}

interferers:
  handsets:
    mobility: moving
    frequency_mhz: 708
    bandwidth_mhz: 10
    height_m: 1.5
    antenna: {gain_dbi: -3}
    power_dbm: 23
    aclr_db: 65
    acs_db: 65
    placement: {kind: uniform_density, density_per_km2: 10, count: 10, min_distance_km: 0.01}
    propagation: {model: extended_hata, environment: urban}
