# A transmitter list and a border from files, against LTE-800 base stations.
# The island and its transmitters are invented, and the other values are typical ones.
name: network
seed: 1
trials: 200000

victim:
  frequency_mhz: 786      # picks the rows of the list that are on this channel
  bandwidth_mhz: 7.77
  noise_figure_db: 6
  threshold_db: 20
  height_m: 10
  antenna: {gain_dbi: 13.15, pattern: bt419}
  feeder_loss_db: 4

wanted:
  transmitters:
    file: network.csv     # relative to this file
    columns:              # field: header
      name: Site
      longitude: Lon
      latitude: Lat
      frequency_mhz: MHz
      height_m: Height
      erp_dbw: ERP_{azimuth}   # one column for each azimuth
  co_channel: ignore      # the strongest serves, and the others neither help nor harm
  propagation: {model: p1546, environment: rural}
  sigma_db: 5.5

pixels:
  kind: grid
  area: network.geojson
  crs: EPSG:32626         # any projection in metres; this is the island's UTM zone
  size_m: 500

interferers:
  masts:
    mobility: fixed
    frequency_mhz: 796
    bandwidth_mhz: 10
    power_dbm: 46
    height_m: 30
    antenna: {gain_dbi: 13}
    aclr_db: 75
    acs_db: 55
    placement: {kind: uniform_density, density_per_km2: 0.02, min_distance_km: 0.05}
    propagation: {model: extended_hata, environment: suburban}

sweep:
  acs_db: [55, 70, 85]    # no filter, a simple one and a good one
