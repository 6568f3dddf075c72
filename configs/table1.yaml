# Table 1 of ITU-R BT.2136: constant interference into a pixel at the edge of coverage.
# The Recommendation gives p_I = 0.086, 0.869 and 2.22 % for I/N = -20, -10 and -6 dB.
name: table1
seed: 1
trials: 1000000

victim:
  frequency_mhz: 690
  bandwidth_mhz: 7.61
  noise_dbm: -100         # or give noise_figure_db
  threshold_db: 21        # any threshold gives the same table
  height_m: 10

wanted:
  location_probability: 0.95   # the edge of coverage; this sets the median level
  sigma_db: 5.5

# With no `pixels`, the study has one pixel.

interferers:
  source:
    mobility: fixed
    frequency_mhz: 690    # on the victim's channel, so all of its power counts
    bandwidth_mhz: 7.61
    power_dbm: -10        # less 100 dB of loss, over -100 dBm of noise: this number is I/N
    height_m: 10
    placement: {kind: relative, distance_km: 1}
    propagation: {model: constant, loss_db: 100}

sweep:
  power_dbm: [-20, -10, -6]
