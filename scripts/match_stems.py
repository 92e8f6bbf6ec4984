"""Read the field's stems, and match them to the crowns of the scans that are nearest in date."""

from typing import TYPE_CHECKING

import pandas as pd

from crownlink.allometry.stems import stem_biomass
from crownlink.analysis.field_checks import crowns_in_plots, detection_table
from crownlink.config.field import FieldSurvey
from crownlink.core.job import job
from crownlink.field.plots import read_plots, with_plots
from crownlink.field.stems import read_stems
from crownlink.field.units import check_units
from crownlink.field.visits import by_scan, match_visits
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import read_parquet, write_csv, write_parquet
from crownlink.io.vectors import read_polygons

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    survey, frame = FieldSurvey(**params.field), site_frame(**params.frame)
    domain = read_polygons(files.domain)
    scans = dict(zip(params.dates, map(read_parquet, files.trees), strict=True))
    table, plots = read_stems(survey, frame, domain), read_plots(survey, frame)
    check_units(table, pd.concat(scans.values()))
    rows = with_plots(table, plots).assign(is_weighed=table.rows["biomass"].notna())
    stems = by_scan(rows.assign(biomass=stem_biomass(rows, survey, params.group)), params.dates)
    counts = {
        "rows of further boles or visits": len(rows) - len(stems),
        "stems by scan": len(stems),
    }
    notes.count("field", "stems", table.counts | counts)

    matched = match_visits(stems, scans, survey.shift_sd)
    for path, part in zip(out.matched, matched, strict=True):
        write_parquet(path, part)
    write_csv(out.matches, matched.matches.drop(columns="row").round(4))
    write_csv(out.plots, matched.plots.round(2))
    write_csv(out.detection, detection_table(matched.stems))
    write_csv(out.crowns, crowns_in_plots(matched, scans, plots, domain))
