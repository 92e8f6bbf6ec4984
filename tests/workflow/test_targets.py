"""What a target, or a config without the paper's curves, does not wait for."""

import re
import shutil

import pytest
from runs import DEMO_CONFIG, planned_rules, run

pytestmark = pytest.mark.slow


def test_the_census_and_the_stems_need_no_compiler(tmp_path):
    # The only program on the PATH, as Snakemake's Slurm plugin calls it when it is imported.
    (tmp_path / "which").symlink_to(shutil.which("which"))
    rules = planned_rules(tmp_path, DEMO_CONFIG, "stand", "field", PATH=str(tmp_path))
    assert {"take_census", "write_field_page"} <= rules
    assert not rules & {"compile_stan", "fit_pilot", "fit_draws"}


def test_without_models_only_the_spline_is_fitted_and_drawn(tmp_path):
    plan = run(tmp_path, {**DEMO_CONFIG, "growth": {"models": []}}, "--dry-run")
    assert set(re.findall(r"work/fits/(\w+)", plan)) == {"la_spline"}
    assert "size_curves.png" in plan and "report.html" in plan
    assert not re.search("growth_curve|covariate_curves|replicated_growth|intervals.png", plan)
