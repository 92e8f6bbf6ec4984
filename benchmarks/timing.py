"""Run the workflow on two cores, and read what its jobs took."""

import functools
import os
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil


@dataclass(frozen=True)
class Run:
    """Of the workflow in the checkout `code`, in a folder of its own."""

    code: Path
    config: Path
    """Absolute, or within `code`."""
    folder: Path
    wall_seconds: float = 0
    peak_mb: float = 0
    """With `processor_seconds`, of all its processes together."""
    processor_seconds: float = 0

    def timed(self, *arguments: str) -> "Run":
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        started, used, peak = time.perf_counter(), sum(os.times()[2:4]), 0
        with (self.folder / "snakemake.log").open("w") as log:
            run = self._start(arguments, stdout=log, stderr=subprocess.STDOUT)
            while run.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, sum(p.memory_info().rss for p in [run, *run.children(True)]))
                time.sleep(0.5)
        if run.returncode:
            sys.exit(f"The workflow failed; see {log.name}")
        wall, used = time.perf_counter() - started, sum(os.times()[2:4]) - used
        return Run(self.code, self.config, self.folder, wall, peak / 2**20, used)

    @property
    def results(self) -> Path:
        (results,) = self.folder.glob("results/*")
        return results

    def jobs(self) -> pd.DataFrame:
        """Each one's `rule`, its seconds as `s`, and its megabytes as `max_rss`."""
        folder = self.results / "benchmarks"
        return pd.concat(
            pd.read_csv(file, sep="\t", usecols=["s", "max_rss"], na_values="-").assign(
                rule=file.relative_to(folder).parts[0].removesuffix(".tsv")
            )
            for file in sorted(folder.rglob("*.tsv"), key=lambda file: file.stat().st_mtime)
        )

    def longest_chain(self) -> float:
        """Seconds of dependent jobs, at most: each rule counts as its longest job."""
        graph, _ = self._start(["--rulegraph"], stdout=subprocess.PIPE, text=True).communicate()
        rules, needs = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph)), defaultdict(list)
        for earlier, later in re.findall(r"(\d+) -> (\d+)", graph):
            needs[later].append(earlier)
        longest = self.jobs().groupby("rule")["s"].max()

        @functools.cache
        def ends_after(rule: str) -> float:
            return longest.get(rules[rule], 0) + max(map(ends_after, needs[rule]), default=0)

        return max(map(ends_after, rules))

    def _start(self, arguments: tuple[str, ...] | list[str], **streams: object) -> psutil.Popen:
        command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2"]
        command += ["-s", self.code / "Snakefile", "--configfile", self.code / self.config]
        environment = {**os.environ, "PYTHONPATH": str(self.code / "src")}
        return psutil.Popen(command, cwd=self.folder, env=environment, **streams)
