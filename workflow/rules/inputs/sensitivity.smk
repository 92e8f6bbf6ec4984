# The rules of each setting, and the files that their comparison reads.

from crownlink.report.sensitivity.pages import PASSAGES

MODIFIER, UNLOADED = workflow.modifier, list(SETTINGS)
HAS_SENSITIVITY = Path(OUT, "sensitivity").exists()


def use_rules_for(setting):
    """Load the rules with the setting's config, and have them read what it shares from the site's."""
    name = f"setting_{setting.word}"
    workflow.module(
        name,
        snakefile=f"{ROOT}/workflow/rules/setting.smk",
        config={
            "setting": setting,
            "root": ROOT,
            "of_shared_links": (all_segments, millions_of_records),
        },
        replace_prefix={f"{setting.folder}/{path}": f"{OUT}/{path}" for path in setting.shared},
    )
    # Were outputs redirected too, two rules would make each shared file.
    workflow.modules[name].path_modifier.skip_properties = {"output"}
    workflow.modules[name].use_rules(["*"], f"*__{setting.word}")


def load_settings():
    """Returns the rules that this adds, which are none the second time."""
    before = set(workflow.rules)
    with MODIFIER:
        while UNLOADED:
            use_rules_for(UNLOADED.pop(0))
    added = set(workflow.rules) - before
    for each in added:
        each.dependencies.clear()  # they tie a redirected input to the setting's own rule
    return added


def summaries_of_settings(wildcards):
    """Loading the settings doubles the time of parsing, so it waits until a run first needs them."""
    if late := load_settings():
        track_package_code()
        workflow.dag.rules.update(late)
        workflow.dag.update_output_index()
    return of_settings("stand/summary.csv")


# A cluster job asks for its rule by name, and results that exist are checked in every run.
if HAS_SENSITIVITY or not workflow.is_main_process:
    load_settings()


def of_settings(file, which=SETTINGS):
    return [f"{setting.folder}/{file}" for setting in which]


RELINKED = [setting for setting in SETTINGS if setting.has_own_links]
REMATCHED = [setting for setting in SETTINGS if setting.has_own_trees]
MATCHED = {}
if SITE.field and REMATCHED:
    MATCHED = {
        "stems": [
            f"{OUT}/work/field/stems.parquet",
            *of_settings("work/field/stems.parquet", REMATCHED),
        ],
        "crowns": [f"{OUT}/field/crowns.csv", *of_settings("field/crowns.csv", REMATCHED)],
    }
