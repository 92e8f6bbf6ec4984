"""Tell which results still follow from the config and the inputs, whatever a run's target is.

Snakemake records the params and inputs of every job, and each rule has its keys and the contents of
its files among its params. But it compares them only for the jobs that the target needs.
"""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from snakemake.jobs import Job
from snakemake.settings.types import RerunTrigger

from crownlink.config.fingerprints import is_sampled


class Currency:
    """Of a workflow whose run has been planned, and has not begun."""

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._dag = workflow, workflow.dag
        self._planned = {str(file): job for job in self._dag.jobs for file in job.output}
        self._makers: dict[str, Job | None] = dict(self._planned)

    def jobs_behind(self, files: Iterable[str]) -> list[Job]:
        """Those that make these files, and all that they need. Each comes after those it needs."""
        ordered: dict[Job, None] = {}
        waiting = [(job, False) for job in self._makers_of(files)]
        while waiting:
            job, is_opened = waiting.pop()
            if is_opened:
                ordered[job] = None
            elif job not in ordered:
                waiting += [(job, True), *((each, False) for each in self._makers_of(job.input))]
        return list(ordered)

    def outdated_among(self, jobs: Iterable[Job]) -> list[Job]:
        """`jobs` are in the order of `jobs_behind`."""
        found: dict[Job, None] = {}
        for job in jobs:
            is_kept = self._is_planned(job) and not self._dag.needrun(job)
            follows = any(needed in found for needed in self._makers_of(job.input))
            if not is_kept and (follows or self._has_changed(job)):
                found[job] = None
        return list(found)

    def _makers_of(self, files: Iterable[str]) -> Iterator[Job]:
        for file in map(str, files):
            if file not in self._makers:
                rule = next(iter(self._dag.output_index.match_producers(file)), None)
                job = rule and Job(rule, self._dag, rule.get_wildcards(file))
                self._makers |= dict.fromkeys(map(str, job.output) if job else [file], job)
            if maker := self._makers[file]:
                yield maker

    def _is_planned(self, job: Job) -> bool:
        return str(job.output[0]) in self._planned

    def _has_changed(self, job: Job) -> bool:
        """Whether its own keys, files or code are not what its results were made from."""
        records, triggers = self._workflow.persistence, self._workflow.rerun_triggers
        if RerunTrigger.PARAMS in triggers and records.params_changed(job):
            return True
        if RerunTrigger.INPUT in triggers and any(records.input_changed(job)):
            return True
        if not self._is_planned(job):
            # Without a record, any rerun that it needs may have changed what it was made from.
            needed = filter(self._is_planned, self._makers_of(job.input))
            is_unrecorded = any(map(os.path.exists, job.output)) and not records.has_metadata(job)
            return is_unrecorded and any(map(self._dag.needrun, needed))
        # A fingerprint of large files can miss an edit, so there a later time counts as one.
        users = [str(file) for file in job.input if not self._makers.get(str(file))]
        is_edited = bool(set(users) & set(self._dag.reason(job).updated_input)) and is_sampled(
            users
        )
        return is_edited or (RerunTrigger.CODE in triggers and any(records.code_changed(job)))
