import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from seeds import generator
from shared_data import ROOT

from crownlink.cli.board import in_words
from crownlink.cli.stages import STAGES, Standing, Timetable
from crownlink.core import progress


def test_every_rule_that_does_work_is_in_one_stage():
    rules = [
        name
        for file in (ROOT / "workflow/rules").glob("*.smk")
        for name in re.findall(r"^rule (\w+):", file.read_text(), re.MULTILINE)
    ]
    assert sorted(rule for stage in STAGES.values() for rule in stage) == sorted(rules)


def test_a_settings_jobs_count_with_those_of_the_rule_that_it_copies():
    timetable = Timetable({"run_chain": 4, "run_chain__wide": 2})
    timetable.start(1, "run_chain__wide", 0)
    timetable.finish(1, 10)
    assert timetable.standings(10) == [Standing("Links", 1, 6, True, 50)]


def test_the_time_left_is_exact_once_like_jobs_have_ended():
    timetable = Timetable({"run_chain": 10, "all": 1, "total": 11})
    assert timetable.standings(0) == [Standing("Links", 0, 10, False, None)]
    for pair in range(5):
        now = 100 * pair
        for job in (2 * pair, 2 * pair + 1):
            timetable.start(job, "run_chain", now)
        if pair:
            assert timetable.standings(now + 30)[0].seconds == 500 - (now + 30)
        for job in (2 * pair, 2 * pair + 1):
            timetable.finish(job, now + 100)
    assert timetable.standings(900) == [Standing("Links", 10, 10, True, 500)]


def test_a_slow_site_lengthens_the_later_stages_and_a_slow_compiler_does_not():
    def report_after(compiling, importing):
        timetable = Timetable({"compile_stan": 1, "import_trees": 1, "write_report": 1})
        for job, (rule, seconds) in enumerate(
            {"compile_stan": compiling, "import_trees": importing}.items()
        ):
            timetable.start(job, rule, 0)
            timetable.finish(job, seconds)
        return timetable.standings(1000)[-1].seconds

    assert report_after(1, 30) == 10 * report_after(1, 3) == report_after(300, 30)


def test_an_overdue_job_still_has_time_left():
    timetable = Timetable({"run_chain": 2})
    timetable.start(1, "run_chain", 0)
    timetable.finish(1, 10)
    timetable.start(2, "run_chain", 10)
    assert in_words(timetable.standings(1210)[0]) == "about 5 min left"


def test_a_loops_own_progress_is_told_from_a_warning(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN", 0)
    list(progress.with_progress(range(3), "Chunks"))
    assert progress.is_progress(capsys.readouterr().err)
    assert not progress.is_progress("Warning: 3 of 5 tiles are empty")


def in_a_terminal(folder, *arguments):
    """The command's exit status, and what it printed without the terminal's codes."""
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [Path(sys.executable).with_name("crownlink"), *arguments],
        cwd=folder,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "100"},
        stdin=terminal,
        stdout=terminal,
        stderr=terminal,
    )
    os.close(terminal)
    printed = b""
    with (
        os.fdopen(screen, "rb", buffering=0) as stream,
        pytest.raises(OSError),
    ):  # Linux's end of file
        while part := stream.read(4096):
            printed += part
    return process.wait(), re.sub(r"\x1b\[[\d;?]*\w|\r", "", printed.decode())


@pytest.mark.slow
def test_a_terminal_shows_stages_with_warnings_and_errors_whole(tmp_path):
    trees = pd.DataFrame(generator(1).uniform(1, 100, (100, 3)), columns=["x", "y", "volume"])
    trees.to_csv(tmp_path / "a.csv", index=False)
    (trees + 0.1).assign(volume=[0, *trees["volume"][1:]]).to_csv(tmp_path / "b.csv", index=False)
    scans = [
        {"name": name, "date": 2015 + year, "trees": f"{name}.csv"}
        for year, name in enumerate("ab")
    ]
    (tmp_path / "site.yaml").write_text(yaml.safe_dump({"name": "plot", "scans": scans}))

    status, shown = in_a_terminal(tmp_path, "run", "trees", "-c1")
    assert status == 0 and re.search(r"Crowns .* 2/2  done in \d+ s *\n+Warning: ", shown)
    assert re.search(r"Warning: [^\n]*volume of 0 or less[^\n]*\n(?s:.*)Crowns", shown)
    assert not re.search("SNAKEMAKE|Job stats|Starting|steps|profile|Complete log", shown)
    assert "Job stats" in next(tmp_path.glob(".snakemake/log/*.log")).read_text()

    status, shown = in_a_terminal(
        tmp_path, "run", "linkage", "-c1", "--config", "domain=[500, 500, 600, 600]"
    )
    assert status == 1 and "Error: These have no area in common." in shown
    assert "the config's domain: [500, 500, 600, 600]\n" in shown
    assert "Traceback" not in shown
