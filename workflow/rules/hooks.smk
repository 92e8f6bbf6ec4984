# How a run starts and ends, and how it notices that the code has changed. Included last.

from crownlink.cli.check_apart import check_apart
from crownlink.cli.code_digest import code_digest
from crownlink.cli.locks import locks_on, note_holder, release_dead_locks
from crownlink.cli.outdated import (
    drop_replaced,
    findings_among,
    on_outdated,
    outdated_results,
    set_aside,
)
from crownlink.core.atomic import write_json
from crownlink.report.sensitivity.pages import update_pages
from crownlink.report.warnings import KEPT_RULES, on_kept_results

SET_ASIDE = []
# Each setting has a rule for the same script.
digest_of = functools.cache(code_digest)


def track_package_code():
    """Make Snakemake's `code` trigger see the package behind each script.

    Snakemake records a rule's source with its outputs, and reruns it if that changes. A param would
    do the same, but `--rerun-triggers` could then not keep old results without ignoring the config.
    """
    for each in workflow.rules:
        script = Path(ROOT, "scripts", Path(str(each.script)).name)
        if script.exists():  # not if the workflow is read from a URL
            mark = f"# {digest_of(script)}"
            each.run_func_src = each.run_func_src.removesuffix(mark) + mark


def note_kept_results():
    """Name the rules whose results this run builds on, though their code has since changed."""
    dag, records = workflow.dag, workflow.persistence
    kept = [job for job in dag.jobs if not dag.needrun(job) and any(records.code_changed(job))]
    names = sorted({job.name for job in kept})
    write_json(Path(OUT, KEPT_RULES), names)
    for line in on_kept_results(names):
        logger.warning(f"Warning: {line}")


def check_headers():
    """Check the inputs before any job starts.

    It is not a rule: jobs that waited for one would rerun with it, and Snakemake overlooks changed
    params behind an input that is marked ancient.
    """
    for remark in SITE.remarks:
        logger.warning(remark)
    try:
        # The demo's files are yet to be made.
        if SITE.scans and all(map(os.path.exists, input_files(SITE))):
            check_apart(SITE)
    except CrownlinkError as error:
        set_outdated_aside(is_refused=True)
        refuse(error)


def site_goals():
    """The last files of every target that this config allows, but for the simulation."""
    last = [rules.write_census_page, rules.write_history] * bool(SITE.scans)
    last += [rules.compare_settings] * (bool(SITE.scans) and HAS_SENSITIVITY)
    last += [rules.write_field_page] * bool(SITE.field)
    last += [rules.write_report, rules.export_draws, rules.draw_scaling] * SITE.has_intervals
    return [file for each in last for file in each.output]


def is_of(stage, name):
    """Whether the rule of this name is one of the site's, or of the simulation's."""
    each = workflow.get_rule(name)
    is_ours = Path(ROOT, "scripts", Path(str(each.script)).name).exists()
    is_simulated = str(each.snakefile).endswith("simulation.smk")
    return is_ours and is_simulated == (stage == "simulation")


def set_outdated_aside(is_refused=False):
    if workflow.touch or HAS_OTHER_RUN:  # the first declares all results current
        return
    goals = {"site": site_goals(), "simulation": rules.simulation.input}
    for stage, files in goals.items():
        found = outdated_results(workflow, Path(OUT), files, functools.partial(is_of, stage))
        SET_ASIDE.extend(findings_among(found, Path(OUT)) if is_refused else found)
    set_aside(SET_ASIDE, Path(OUT))
    update_pages(Path(OUT))
    for line in on_outdated(SET_ASIDE, Path(OUT)):
        logger.warning(line)


def when_idle(record):
    """A run with nothing to do calls no handler, but an edit may concern results past its target."""
    if str(record.msg).startswith("Nothing to be done") and not workflow.dryrun:
        set_outdated_aside()
    return True


def start(log):
    note_holder(SITE.name, workflow.non_local_exec)
    check_headers()
    set_outdated_aside()
    note_kept_results()


def finish(log):
    from crownlink.cli.closing import closing_message, refuse_treeless  # slow to import

    asked = dict.fromkeys(str(file) for job in workflow.dag.jobs for file in job.output)
    drop_replaced(Path(OUT), asked)
    update_pages(Path(OUT))
    try:
        refuse_treeless(Path(OUT), SITE, asked)
    except CrownlinkError as error:
        refuse(error)
    print(
        closing_message(Path(OUT), SITE, asked, on_outdated(SET_ASIDE, Path(OUT))), file=sys.stderr
    )


def also_run(handler, slot):
    """Snakemake ignores the handlers of a `module`, so there they join those of its user."""
    users = getattr(workflow, slot)

    def both(log):
        handler(log)
        users(log)

    # Each `use rule` reads this file again.
    both.site = SITE.name
    if getattr(users, "site", None) != SITE.name:
        setattr(workflow, slot, both)


track_package_code()
if workflow.is_main_process:
    logger.addFilter(when_idle)
if workflow.is_main_process and release_dead_locks(SITE.name):
    logger.warning("An earlier run here was killed. Its lock is removed, and its work is resumed.")
HAS_OTHER_RUN = bool(locks_on(SITE.name))
if not workflow.modifier.is_main_snakefile():
    also_run(start, "_onstart")
    also_run(finish, "_onsuccess")


onstart:
    start(log)


onsuccess:
    finish(log)
