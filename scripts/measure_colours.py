"""Lay one scan's imagery on its canopy, and measure there the crowns of all scans."""

from typing import TYPE_CHECKING

import numpy as np
import rasterio

from crownlink.allometry.crowns import crown_areas
from crownlink.config.imagery import Imagery
from crownlink.core.job import job
from crownlink.imagery.colours import kind_of
from crownlink.imagery.measuring import Survey
from crownlink.io.geotiff import write_picture
from crownlink.io.images import Images
from crownlink.io.mosaic import Mosaic
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import read_parquet, read_result_table, write_parquet
from crownlink.linkage.blocks.shifts import Shifts

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

# GDAL would keep a twentieth of the machine's memory in decoded blocks.
with job(snakemake.log.log, snakemake.output.notes), rasterio.Env(GDAL_CACHEMAX=256_000_000):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    records, frame = read_parquet(files.records), site_frame(**params.frame)
    areas = crown_areas(records, list(map(read_parquet, files.trees)), params.are_boxes)
    crowns = records[["x", "y", "height"]].assign(radius=np.sqrt(areas / np.pi))
    if files.blocks:
        shifts = Shifts.of_table(read_result_table(files.blocks))
        for scan, ours in records.groupby("scan")[["x", "y"]]:
            crowns.loc[ours.index, ["x", "y"]] = shifts.in_all_scans(ours.to_numpy(), scan)[
                params.number
            ]
    images = Images(Imagery(**params.imagery), frame)
    survey = Survey(images, Mosaic.of([files.canopy]), crowns.dropna())
    write_picture(out.picture, survey.grid, survey.pictures(), frame.crs)
    measured = crowns.join(survey.measured)
    measured.attrs = {"kind": kind_of(images.bands), "pixel": images.grid.resolution}
    write_parquet(out.colours, measured)
