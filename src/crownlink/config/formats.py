"""The endings by which input files are known."""

PARQUET = (".parquet", ".pq")
SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
VECTORS = (".gpkg", ".shp", ".geojson", ".json")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
BY_SOURCE = {
    "points": (".laz", ".las"),
    "chm": (".tif", ".tiff", ".vrt", ".img", ".asc"),
    "trees": (".csv", ".tsv", ".txt", *PARQUET, *SPREADSHEETS, *VECTORS),
}
