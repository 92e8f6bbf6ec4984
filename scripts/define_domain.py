"""Settle the area that is linked, and compare the scans' canopies."""

from typing import TYPE_CHECKING

import numpy as np
import shapely

from crownlink.config.site import Mask
from crownlink.core.atomic import read_json
from crownlink.core.job import job
from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.crowns.judging import compare_canopies
from crownlink.domain.settle import settle_domain
from crownlink.domain.shape import table_footprint
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import read_parquet
from crownlink.io.vectors import write_geopackage

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    files, params = snakemake.input, snakemake.params
    canopies = map(read_canopy_facts, files.canopies)
    compare_canopies(dict(zip(params.canopy_scans, canopies, strict=True)))
    measured = {
        name: shapely.from_wkb(read_json(path))
        for name, path in zip(params.canopy_scans, files.footprints, strict=True)
    }
    guessed = {
        name: table_footprint(read_parquet(path)[["x", "y"]].to_numpy())
        for name, path in zip(params.table_scans, files.tables, strict=True)
    }
    frame, mask = site_frame(**params.frame), params.area["mask"] and Mask(**params.area["mask"])
    domain = settle_domain(measured, guessed, params.area["domain"], mask, frame)
    layer = "MultiPolygon", np.array([domain.wkb], object), {"area": np.array([domain.area])}
    write_geopackage(snakemake.output.domain, {"domain": layer}, frame.crs)
