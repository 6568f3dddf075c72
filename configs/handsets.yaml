# LTE-700 handsets at the edge of channel 48's coverage: which ACLR protects an hour of viewing?
# The transmitter is invented, and the other values are assumptions: replace them with your own.
name: handsets
seed: 1
trials: 1000000

victim:
  frequency_mhz: 690
  bandwidth_mhz: 7.61
  noise_figure_db: 7
  threshold_db: 21
  height_m: 10
  antenna: {gain_dbi: 13.15, pattern: bt419}
  feeder_loss_db: 4

wanted:
  transmitters:
    - {name: Main, x_km: 0, y_km: 0, height_m: 150, erp_dbw: 37}
  propagation: {model: p1546, environment: urban}
  sigma_db: 5.5

pixels: {kind: edge, count: 1}   # where coverage ends, which moves with the case

interferers:
  handsets:
    mobility: moving      # so the verdict follows p_d, the chance of a disruption in the time window
    frequency_mhz: 708
    bandwidth_mhz: 10
    power_dbm: 23         # always at full power: a worst case
    height_m: 1.5
    antenna: {gain_dbi: -7}   # with the body's loss
    duty_cycle: 0.1       # the share that transmits at any instant
    aclr_db: 65           # a number holds for this one offset; a table of [offset_mhz, dB] would allow others
    acs_db: 80
    placement: {kind: uniform_density, density_per_km2: 20, min_distance_km: 0.01}
    propagation: {model: extended_hata, environment: urban}

time_window:              # n = 20 + 3600 x (0.3 x 1 / 20 + 0.05 x 10 / 50) = 110 independent events
  duration_s: 3600
  users_per_active: 20
  motion:
    - {share: 0.3, speed_m_s: 1, decorrelation_m: 20}     # walking
    - {share: 0.05, speed_m_s: 10, decorrelation_m: 50}   # in vehicles

cases:                    # settings that change together
  urban: {}
  rural:
    wanted.propagation.environment: rural
    handsets.propagation.environment: rural
    density_per_km2: 0.5

sweep:
  aclr_db: [55, 65, 75, 85]
