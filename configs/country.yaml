# An invented country: who loses channel 60 to LTE-800 base stations, where, and from which site.
# The island, its people, transmitters, sites and operators are all invented. The other values are assumptions.
name: country
seed: 1
trials: 1000                # for each pixel: beside real sites, each is sampled for itself

victim:
  preset: dvb_t2_fixed      # BT.2033's rooftop receiver, with an antenna that faces its transmitter
  frequency_mhz: 786
  filter: {insertion_loss_db: 0.5, rejection_db: [[10, 20], [30, 35]]}

wanted:
  transmitters: {file: country.transmitters.csv}    # its headers are the fields' own names, so it needs no columns
  co_channel: add           # a single-frequency network
  guard_interval_us: 224    # DVB-T2's 32k mode with a guard interval of 1/16
  symbol_us: 3584
  propagation: {model: p1546, environment: rural}
  sigma_db: 5.5

pixels:
  kind: grid
  area: country.regions.geojson
  crs: EPSG:32626           # any projection in metres; this is the island's UTM zone
  size_m: 1000

maps:
  environment:              # replaces `environment` in both models, pixel by pixel
    from_population: {urban: 1500, suburban: 300}

interferers:
  masts:
    mobility: fixed
    system: lte_base_station    # BT.2033 gives the receiver's selectivity and overload level
    frequency_mhz: 796          # these three hold where the table and the operators are silent
    power_dbm: 44
    height_m: 30
    aclr_db: [[10, 76], [30, 82]]
    antenna: {pattern: f1336, gain_dbi: 15, beamwidth_deg: 65, electrical_tilt_deg: 4}
    placement:
      kind: sites
      file: country.sites.csv
      operators:
        Alpha: {frequency_mhz: 796}
        Beta: {frequency_mhz: 806}
    propagation: {model: extended_hata, environment: suburban}

analysis:
  population:
    file: country.people.csv
    crs: EPSG:32626
    cell_m: 1000
    people_per_household: 2.3
    dtt_share: 0.5
  regions: country.regions.geojson

sweep:
  power_cut_db: [0, 3, 6]   # the first is the one that the others' recovered households are counted against
