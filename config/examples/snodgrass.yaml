# The analysis of Drew, Kaplan and Breckheimer, with their priors and filters.
#
# Download their data (doi:10.15485/2476543), put the files named below in one folder, and run:
#
#   crownlink run config/examples/snodgrass.yaml --config data_dir=FOLDER
#
# This config is tested on generated files with the same names and layout, not on the originals.
name: snodgrass
data_dir: data/snodgrass
crs: EPSG:32613
domain: [326096, 4309939, 328096, 4311939]
scans:
  - name: "2015"
    date: 2015
    trees: crown_attributes_2015.csv
    # The file's deltaCANVOL may be annual, so the whole change comes from propCANVOL.
    columns: { x: XTOP, y: YTOP, volume: CANVOL2015, relative_change: propCANVOL }
    where: { LCmajority: 1 } # conifers
  - name: "2019"
    date: 2019
    trees: crown_attributes_2019.csv
    columns: { x: XTOP, y: YTOP, volume: CANVOL2019 }
    where: { LCmajority: 1 }
covariates:
  rasters:
    southness: Snodgrass_aspect_southness_1m.tif
    wetness: Snodgrass_wetness_index_1m.tif
    snow:
      path: Snodgrass_Snowpack_Persistence_DOY_2013_2019.tif
      bands: [2, 3, 4, 5, 6]
      reduce: median
      unit: days
    degree_days:
      path: Snodgrass_Degree_Days_2013_2019.tif
      bands: [2, 3, 4, 5, 6]
      reduce: median
      unit: degree days
  competition: [lnv, rsi, nd]
  competition_radius: 15
  interactions: [[snow, wetness], [degree_days, wetness]]
linkage:
  model: paper
  q: 1.25
  translation_sd: 0.0001
  rotation: false
  variance_shape: 0.0001
  variance_scale: 0.0001
  variance_max: 3.175
growth:
  methods: [la, ndm, pom]
  models: [skew_t, skew_normal, normal, linear]
  draws: 100
  ratio_bounds: [0.9, 1.6]
  edge_buffer: 15
  volumes: crowns
  size: first
  spread: constant
  spatial: false
  outcomes: []
  priors:
    alpha: [0.5, 5]
    gamma_min: 200
    beta0_sd: 20
    beta0_positive: true
    beta_sd: 1.5811388 # variance 2.5
    tau_max: 100
    delta_sd: 0.25
    omega_shape: 2
    omega_rate: 0.1
figures:
  covariates: [snow, degree_days]
