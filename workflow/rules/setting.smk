# The rules up to the census, as a module that sensitivity.smk loads once for each setting.

ROOT = config["root"]


include: "common.smk"
include: "resources.smk"
include: "crowns.smk"
include: "pdal.smk"
include: "domain.smk"
include: "covariates.smk"
include: "linkage.smk"


# The config's own chains are longer, and are cut into segments by what its folder holds.
if not SETTING.has_own_links:
    all_segments = config["segments"]


include: "history.smk"
include: "inputs/fits.smk"
include: "inputs/report.smk"
include: "field.smk"
include: "imagery.smk"
include: "census.smk"


# Snakemake would pickle it for each script.
config.clear()
