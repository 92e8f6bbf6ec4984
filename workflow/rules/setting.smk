# The rules up to the census, as a module that inputs/sensitivity.smk loads once for each setting.

ROOT = config["root"]


include: "common.smk"
include: "resources.smk"
include: "crowns.smk"
include: "pdal.smk"
include: "domain.smk"
include: "covariates.smk"
include: "linkage.smk"


# These look into the folder of whoever makes the links.
if not SETTING.has_own_links:
    all_segments, millions_of_records = config["of_shared_links"]


include: "history.smk"
include: "inputs/fits.smk"
include: "inputs/report.smk"
include: "field.smk"
include: "imagery.smk"
include: "census.smk"


# Snakemake would pickle it for each script.
config.clear()
