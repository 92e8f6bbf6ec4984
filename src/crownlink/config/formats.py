"""The endings by which input files are known."""

PARQUET = (".parquet", ".pq")
SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TEXT_TABLES = (".csv", ".tsv", ".txt")
VECTORS = (".gpkg", ".shp", ".geojson", ".json")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
LAS = (".laz", ".las")
TEXT_POINTS = (".xyz", ".pts", ".csv", ".tsv", ".txt", ".asc")
ARCHIVES = (".zip", ".gz")
BY_SOURCE = {
    "points": (*LAS, ".xyz", ".pts"),
    "chm": (".tif", ".tiff", ".vrt", ".img", ".asc"),
    "trees": (*TEXT_TABLES, *PARQUET, *SPREADSHEETS, *VECTORS),
}


def is_text_points(path: str) -> bool:
    """Whether a file that was given as points is named as text is."""
    return path.lower().removesuffix(".gz").removesuffix(".zip").endswith(TEXT_POINTS)
