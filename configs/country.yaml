# An invented country: who loses a multiplex to LTE-800 base stations, where, from which site, and what filters cure.
# The island, its hills, people, transmitters, sites and operators are all invented. The other values are assumptions.
name: country
seed: 1

victim:
  preset: dvb_t2_fixed      # BT.2033's rooftop receiver, with an antenna that faces its transmitter
  frequency_mhz: all        # every channel in the table of transmitters
  filter:
    insertion_loss_db: 0.5
    rejection_db: [[10, 15], [30, 30], [50, 30]]
    position: before_amplifier
    fitted_to: failing      # a home is offered one when its reception fails
    take_up: 0.8

installations:
  roof: {share: 0.75}
  amplified: {share: 0.25, victim.amplifier: {gain_db: 15, noise_figure_db: 3, overload_dbm: -20}}

wanted:
  transmitters: {file: country.transmitters.csv}    # its headers are the fields' own names, so it needs no columns
  co_channel: interfere     # the rows of one network add up, and the neighbour's transmitter interferes
  guard_interval_us: 224    # DVB-T2's 32k mode with a guard interval of 1/16
  symbol_us: 3584
  propagation: {model: p1812}
  sigma_db: 5.5
  terrain:                  # the base stations follow the same ground
    file: country.terrain.tif
    clutter: {file: country.cover.tif, heights_m: {10: 15, 30: 0, 50: 15, 80: 0}}    # forest, grass, town, water
  land: {file: country.land.geojson}

pixels:
  kind: grid
  area: country.regions.geojson
  crs: EPSG:32626           # any projection in metres; this is the island's UTM zone
  size_m: 2000              # quick. In hills, a final run needs pixels about as small as the terrain's cells

interferers:
  masts:
    mobility: fixed
    system: lte_base_station    # BT.2033 gives the receiver's selectivity and overload level
    frequency_mhz: 796          # these three hold where the table and the operators are silent
    power_dbm: 44
    height_m: 30
    aclr_db: [[10, 76], [30, 82], [50, 82]]
    antenna: {pattern: f1336, gain_dbi: 15, beamwidth_deg: 65, electrical_tilt_deg: 4}
    placement:
      kind: sites
      file: country.sites.csv
      operators:
        Alpha: {frequency_mhz: 796}
        Beta: {frequency_mhz: 806}
    propagation: {model: p1812}

analysis:
  population:
    file: country.people.csv
    crs: EPSG:32626
    cell_m: 1000
    people_per_household: 2.3
    dtt_share: 0.5
  regions: country.regions.geojson

cases:                      # the forecast is this range
  central: {}
  low: {power_dbm: 41, take_up: 0.95, installations.roof.share: 0.9, installations.amplified.share: 0.1}
  high: {power_dbm: 47, take_up: 0.6, installations.roof.share: 0.6, installations.amplified.share: 0.4}
