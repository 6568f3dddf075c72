# A QPSK fixed link among mobile earth stations: its errors by ITU-R M.1474, and its energy margin loss by SM.1751.
# The victim is no TV receiver, and the PSK formula is not DVB-T2's. All the values are invented.
name: fixed-link
seed: 1
trials: 1000000

victim:
  frequency_mhz: 2000
  bandwidth_mhz: 1.2
  noise_figure_db: 4
  threshold_db: 9.1       # where this modem's BER is 0.001
  height_m: 40

wanted:                   # here the spread is fading over time, so an event is an instant
  median_dbm: -78
  sigma_db: 5

interferers:
  terminals:
    mobility: moving
    frequency_mhz: 2000
    bandwidth_mhz: 0.025  # inside the victim's band, so all of its power counts
    power_dbm: 30
    height_m: 1.5
    duty_cycle: 0.05
    placement: {kind: uniform_density, density_per_km2: 0.03, min_distance_km: 5}
    propagation: {model: extended_hata, environment: suburban}

analysis:
  baseband:
    psk_states: 4
    bit_rate_mbit_s: 2.048
    bits_per_block: 2048  # so 1,000 blocks a second
  eml:
    outage: [0.2, 0.0001]   # a long-term and a short-term objective

sweep:
  power_dbm: [20, 30]
