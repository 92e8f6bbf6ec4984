# The demo. A rule generates the files under resources/demo, with their true values in truth.csv.
name: demo
scans:
  - { name: "2015", date: 2015-08-07, points: resources/demo/2015.laz }
  - { name: "2021", date: 2021-08-07, points: resources/demo/2021.laz }
covariates:
  rasters:
    wetness: resources/demo/wetness.tif
    snow: { path: resources/demo/snow.tif, reduce: median, unit: days }
  competition: [nd] # no true effect, though by chance its interval misses 0 with this seed
  interactions: [[snow, wetness]]
allometry:
  group: gymnosperm
field:
  stems: resources/demo/stems.csv
  columns: { id: tag }
  plots: resources/demo/plots.gpkg
growth:
  draws: 20
  batch_size: 10
