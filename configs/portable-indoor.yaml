# Portable indoor reception of channel 48: how far away must a handset in the same home, or next door, be?
# Values marked "assumed" are usual in such studies, but were not checked against a source: replace them with your own.
name: portable-indoor
seed: 1
trials: 200000

victim:
  preset: dvb_t2_portable_indoor   # BT.2033's receiver at 1.5 m, behind a wall of 11 dB
  frequency_mhz: 690

wanted:                       # the level indoors, at the edge of portable coverage
  location_probability: 0.95
  sigma_db: 8.1               # 5.5 dB outdoors and 6 dB for the wall, added as variances

interferers:
  handset:
    system: lte_handset       # BT.2033's selectivity and overload level at this offset
    mobility: moving          # with no time_window there is p_I but no verdict
    frequency_mhz: 708        # assumed: the lowest uplink carrier
    power_dbm: {uniform: [-10, 23]}   # assumed: drawn anew in each event, in place of power control
    aclr_db: 65               # -42 dBm in the TV channel at 23 dBm
    height_m: 1.5             # assumed: on the same floor
    antenna: {gain_dbi: -3}   # assumed
    body_loss_db: {uniform: [0, 8]}   # assumed
    # Both ends are indoors. They share a building within 20 m, and never beyond 50 m: then two outer walls count.
    indoor: {wall_loss_db: 11, wall_sigma_db: 6}
    placement: {kind: relative, distance_km: 0.003}
    propagation: {model: extended_hata, environment: suburban}

sweep:
  distance_km: [0.002, 0.005, 0.01, 0.02, 0.05]
