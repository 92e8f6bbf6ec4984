# The demo. A rule generates the files under resources/demo, with their true values in truth.csv.
name: demo
scans:
  - name: "2015"
    date: 2015-08-07
    points: resources/demo/2015.laz
    imagery: resources/demo/2015_rgb.tif
  - name: "2021"
    date: 2021-08-07
    points: resources/demo/2021.laz
    imagery: resources/demo/2021_rgb.tif
covariates:
  rasters:
    wetness: resources/demo/wetness.tif
    snow: { path: resources/demo/snow.tif, reduce: median, unit: days }
  competition: [nd] # no true effect
  interactions: [[snow, wetness]]
allometry:
  group: gymnosperm
field:
  stems: resources/demo/stems.csv
  columns: { id: tag }
  plots: resources/demo/plots.gpkg
growth:
  draws: 20
