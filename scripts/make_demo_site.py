"""Generate the demo: scans, imagery, rasters and plots, with its true trees and parameters."""

from typing import TYPE_CHECKING

import pandas as pd
import pyproj
import shapely

from crownlink.core.job import job
from crownlink.core.seeds import random_stream
from crownlink.io.geotiff import write_bands, write_picture
from crownlink.io.las import write_points
from crownlink.io.tables import write_csv
from crownlink.io.vectors import write_geopackage
from crownlink.simulation.demo import (
    CRS,
    TRUTH,
    make_demo_site,
    photograph_demo_site,
    survey_demo_site,
)

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    site = make_demo_site(random_stream(snakemake.params.seed, "demo"))
    for path, points in zip(snakemake.output.scans, site.scans, strict=True):
        write_points(path, points, CRS)
    grid, images = photograph_demo_site(
        site.trees, random_stream(snakemake.params.seed, "demo imagery")
    )
    for path, image in zip(snakemake.output.images, images, strict=True):
        write_picture(path, grid, [(grid, image)], pyproj.CRS(CRS))
    write_bands(snakemake.output.wetness, [site.wetness], CRS)
    write_bands(snakemake.output.snow, site.snow, CRS)
    stems, plots = survey_demo_site(site.trees, random_stream(snakemake.params.seed, "demo plots"))
    write_csv(snakemake.output.stems, stems)
    layer = "Polygon", shapely.to_wkb(plots), {"plot": stems["plot"].unique().astype(object)}
    write_geopackage(snakemake.output.plots, {"plots": layer}, pyproj.CRS(CRS))
    write_csv(snakemake.output.trees, site.trees)
    write_csv(snakemake.output.truth, pd.DataFrame(TRUTH.items(), columns=["parameter", "value"]))
