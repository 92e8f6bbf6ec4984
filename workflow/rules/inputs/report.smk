# The figures and tables that a site gets, and the notes that its jobs leave.

FIGURES = ["site", "tree_count"]
FIGURES += ["growth_curve", "intervals", "replicated_growth"] if SITE.fits else []
FIGURES += ["covariate_curves"] if SITE.fits and SITE.covariates.names else []
FIGURES += ["size_curves", "maps"] if OUTCOME_FOLDERS else []
FIGURES += ["effects"] if OUTCOME_FOLDERS and SITE.covariates.names else []
FIGURES += ["turnover", "shifts"] if TURNOVER else []
IS_DEMO = [scan.points for scan in SITE.scans] == [(file,) for file in DEMO["scans"]]
SCALING_FIGURES = ["sweep_times", "margin_correlations"]
TABLES = ["scan_table", "covariate_table", "scrps_table"]


def in_figures(names, suffix):
    return [f"{OUT}/figures/{name}.{suffix}" for name in names]


def captioned(names, suffix, category):
    """Named outputs that `snakemake --report` shows."""
    return {
        name: report(path, caption=f"../captions/{name}.rst", category=category)
        for name, path in zip(names, in_figures(names, suffix))
    }


def field_notes():
    names = ["match_stems", "calibrate_allometry"] if SITE.field else []
    return [f"{OUT}/notes/{name}.json" for name in names]


def census_notes():
    """Those of the jobs that the census rests on."""
    names = []
    for scan in SITE.scans:
        if scan.points:
            steps = ("bin_points", "build_canopy")
            shares = range(SHARES[scan.name]["points"])
            names += [f"{step}/{scan.name}/{share}" for step in steps for share in shares]
        if not scan.trees:
            names.append(f"canopy/{scan.name}")
        names.append(f"trees/{scan.name}")
    names += ["define_domain", "define_zones"]
    names += ["prepare_linkage", "summarise_linkage"] * SITE.has_intervals
    names += [f"measure_colours/{scan.name}" for scan in SITE.imaged_scans]
    names += ["judge_crowns"] * bool(SITE.imaged_scans)
    names += ["weigh_crowns"] * SITE.size.is_crown_volume
    return [f"{OUT}/notes/{name}.json" for name in [*names, "take_census"]] + field_notes()


def all_notes():
    names = [f"{step}/{fit}" for fit in ALL_FITS for step in ("fit_pilot", "growth")]
    return census_notes() + [f"{OUT}/notes/{name}.json" for name in ["prepare_covariates", *names]]
