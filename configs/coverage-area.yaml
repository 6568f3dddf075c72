# One high-power transmitter's coverage against LTE-800 base stations, by their density and duty cycle.
# The transmitter is invented, and the other values are typical ones: replace them with your own.
name: coverage-area
seed: 1
trials: 200000            # events behind each result

victim:                   # a DVB-T2 receiver on channel 60, with a rooftop antenna
  frequency_mhz: 786
  bandwidth_mhz: 7.77
  noise_figure_db: 6
  threshold_db: 20        # the C/(N+I) that it needs
  height_m: 10
  antenna: {gain_dbi: 13.15, pattern: bt419}   # it faces the transmitter
  feeder_loss_db: 4

wanted:
  transmitters:           # on a plane; longitude and latitude would put it on the Earth
    - name: Main
      x_km: 0
      y_km: 0
      height_m: 300
      erp_dbw: {0: 53, 90: 53, 180: 47, 270: 53}   # 200 kW, but 50 kW to the south
  propagation: {model: p1546, environment: rural}
  sigma_db: 5.5           # spread of the level over the locations in a pixel

pixels:
  kind: grid
  size_m: 500
  radius_km: 90           # beyond the edge of coverage

interferers:
  masts:
    mobility: fixed       # each mast is also checked at full power, so the duty cycle matters little
    frequency_mhz: 796
    bandwidth_mhz: 10
    power_dbm: 46         # into the antenna
    height_m: 30
    antenna: {gain_dbi: 13}
    aclr_db: 75           # with a filter at the mast
    acs_db: 80            # and one at the receiver
    placement:            # at random places in every event, and all of them count
      kind: uniform_density
      density_per_km2: 0.02
      min_distance_km: 0.05
    propagation: {model: extended_hata, environment: suburban}

analysis:
  location_probability: 0.95   # a pixel is covered when 95 % of its locations are served
  # With no `limit`, every covered pixel may lose what I/N = -10 dB would take at the edge: here 0.869 %.

sweep:                    # every combination is a scenario
  density_per_km2: [0.005, 0.02, 0.08]
  duty_cycle: [0.1, 0.5, 1]
