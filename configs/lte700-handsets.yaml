# Channel 48 against LTE-700 handsets under power control: which emission limit protects an hour of viewing?
# Values marked "assumed" are usual in such studies, but were not checked against a source: replace them with your own.
name: lte700-handsets
seed: 1
trials: 1000000

victim:
  preset: dvb_t2_fixed        # BT.2033's rooftop receiver, with the BT.419 antenna. `dttmc check` lists what it fills in
  frequency_mhz: 690

wanted:                       # one pixel at the edge of coverage
  location_probability: 0.95
  sigma_db: 5.5

interferers:
  handsets:
    system: lte_handset       # BT.2033's selectivity and overload level at this offset, and a width of 10 MHz
    mobility: moving
    frequency_mhz: 708        # assumed: the lowest uplink carrier, 703 to 713 MHz
    power_dbm: 23             # assumed: the most that power control allows
    aclr_db: 65               # -42 dBm in the TV channel at full power. It replaces the ACLR that BT.2033 assumes
    height_m: 1.5             # assumed
    antenna: {gain_dbi: -3}   # assumed
    body_loss_db: 4           # assumed
    indoor: {share: 0.7, wall_loss_db: 20, wall_sigma_db: 5}   # assumed: a town
    # Assumed: 2 handsets per km² transmit at any instant.
    placement: {kind: uniform_density, density_per_km2: 2, min_distance_km: 0.01}
    propagation: {model: extended_hata, environment: urban}
    link:                     # each handset's own base station, all assumed
      height_m: 30
      antenna: {gain_dbi: 12}   # 15 dBi less 3 dB of feeder
      radius_km: 2
      propagation: {model: extended_hata, environment: urban}
    power_control:            # assumed: LTE's open loop, with three handsets to a carrier
      {kind: open_loop, p0_dbm: -95, alpha: 1, resource_blocks: 15, range_db: 63}

time_window:                  # assumed: n = 20 + 3600 x 0.3 x 1 / 20 = 74 independent events in the hour
  users_per_active: 20
  motion:
    - {share: 0.3, speed_m_s: 1, decorrelation_m: 20}

cases:
  BT2033: {}                  # its selectivity is 45 dB here, so no ACLR can help
  better: {acs_db: 75}        # invented

sweep:
  aclr_db: [55, 65, 75]
