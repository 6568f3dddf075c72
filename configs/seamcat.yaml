# Handsets around a TV receiver, in SEAMCAT's terms. seamcat.sws is the same as a workspace, for `dttmc import`.
# Every value is invented.
name: seamcat
seed: 1
trials: 1000000                      # events
estimator: counting                  # as SEAMCAT does. `auto` gives the same p_I from far fewer events
victim:
  frequency_mhz: 690
  bandwidth_mhz: 7.61
  noise_dbm: -98.2
  sensitivity_dbm: -77.2
  criterion: C/(N+I)
  threshold_db: 21
  height_m: 10
  antenna: {gain_dbi: 9.15}
wanted:
  median_dbm: {normal: {mean: -68.15, sigma: 5.5}}   # a user-defined dRSS
interferers:
  handsets:                          # one interfering link
    mobility: moving
    frequency_mhz: 708
    bandwidth_mhz: 10
    power_dbm: 23
    height_m: 1.5
    antenna: {gain_dbi: -3}
    mask: [[-100, -65, 7.61], [100, -65, 7.61]]      # the reference bandwidth is in MHz
    acs_db: 65                       # blocking, user defined
    unwanted_loss_at: interferer     # as SEAMCAT does
    placement: {kind: uniform_density, density_per_km2: 10, count: 10, min_distance_km: 0.01}
    propagation: {model: extended_hata, environment: urban}
split: [mechanism]                   # unwanted, blocking and both
