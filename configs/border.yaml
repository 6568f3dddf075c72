# A mobile network on the TV channel itself, across a border: how far from the edge of coverage must it stand?
# The transmitter is invented. Values marked "assumed" are usual in such studies, but were not checked against a source.
name: border
seed: 1
trials: 100000

victim:
  preset: dvb_t2_fixed        # BT.2033's rooftop receiver. Its antenna faces the TV transmitter
  frequency_mhz: 690

wanted:
  transmitters:
    - {name: Main, x_km: 0, y_km: 0, height_m: 300, erp_dbw: 53}   # assumed: 200 kW
  propagation: {model: p1546, environment: rural}
  sigma_db: 5.5

pixels: {kind: edge, count: 1}   # due north of the transmitter

interferers:
  network:
    mobility: fixed
    frequency_mhz: 690        # with no aclr_db and no acs_db, the part of its band in the victim's counts
    bandwidth_mhz: 10
    power_dbm: 43             # assumed: 46 dBm for each sector, less 3 dB of feeder
    duty_cycle: 0.5           # assumed
    height_m: 30              # assumed
    antenna: {pattern: f1336, gain_dbi: 15, beamwidth_deg: 65, tilt_deg: 3}   # the sector of Report ITU-R M.2292
    # Assumed: 19 rural sites, 12 km apart. The nearest is separation_km from the viewer.
    placement: {kind: hexagonal, cell_radius_km: 8, rings: 2, separation_km: 100, azimuth_deg: 0}
    # Assumed: every path is at its level for 1 % of the time at once, which is a worst case.
    propagation: {model: p1546, environment: rural, time_percent: 1, sigma_db: 5.5}

cases:
  behind the antenna: {placement.azimuth_deg: 0}
  in its beam: {placement.azimuth_deg: 180}   # the network lies beyond the TV transmitter

sweep:
  separation_km: [100, 200, 300, 400]
