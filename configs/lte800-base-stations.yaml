# Channel 60 against an LTE-800 network: what do a masthead amplifier and a filter do to a viewer among its sites?
# Values marked "assumed" are usual in such studies, but were not checked against a source: replace them with your own.
name: lte800-base-stations
seed: 1
trials: 200000

victim:
  preset: dvb_t2_fixed        # BT.2033's rooftop receiver. `dttmc check` lists what it fills in
  frequency_mhz: 786

wanted:
  # Invented: 15 dB above the edge of coverage. A location_probability would move with each case's sensitivity.
  median_dbm: -55
  sigma_db: 5.5

interferers:
  masts:
    system: lte_base_station  # BT.2033's selectivity and overload level at this offset, and a width of 10 MHz
    mobility: fixed
    frequency_mhz: 796        # assumed: the lowest downlink carrier, 791 to 801 MHz
    power_dbm: 43             # assumed: 46 dBm for each sector, less 3 dB of feeder
    unwanted_dbm: -15         # assumed: a limit of 0 dBm e.i.r.p. in the TV channel, less the antenna's gain
    duty_cycle: 0.5           # assumed. Each sector is also checked alone at full power
    height_m: 30              # assumed
    antenna: {pattern: f1336, gain_dbi: 15, beamwidth_deg: 65, tilt_deg: 3}   # the sector of Report ITU-R M.2292
    # Assumed: sites of three sectors, 3 km apart, in every direction. The viewer is anywhere among them.
    placement: {kind: hexagonal, cell_radius_km: 2}
    propagation: {model: extended_hata, environment: suburban}

cases:                        # the amplifier and the filter are invented
  bare: {}
  filter:
    victim.filter: {rejection_db: 20, insertion_loss_db: 1}
  amplifier:
    victim.amplifier: &amplifier {gain_db: 15, noise_figure_db: 3, overload_dbm: -20}
  filter first:
    victim.amplifier: *amplifier
    victim.filter: {rejection_db: 20, insertion_loss_db: 1, position: before_amplifier}

split: [mechanism]            # each mechanism alone, beside all of them. The parts do not add up
