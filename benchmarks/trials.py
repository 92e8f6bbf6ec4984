"""What the simulation's full design would cost, from two data sets of each cell."""

import itertools
import logging
import os

import pandas as pd
import yaml
from baseline import ROOT

from crownlink.config.site import parse_config
from crownlink.config.study import study_of
from crownlink.simulation.arrivals import ArrivalProcess
from crownlink.simulation.reference import papers_stand
from crownlink.simulation.trial import Trial, run_trial

DATASETS = 2


def cost_of_the_full_design() -> pd.DataFrame:
    """Processor time. The demographic model is timed alone, and generates its data again."""
    site = parse_config(
        yaml.safe_load((ROOT / "config/examples/paper-simulation.yaml").read_text())
    )
    plan, study, rows = site.simulation, study_of(site), []
    logging.disable(logging.WARNING)
    for density in plan.densities:
        process = ArrivalProcess(papers_stand(density, site.seed))
        for noise, dataset in itertools.product(plan.noise, range(DATASETS)):
            for methods in (("tl", "la", "ndm"), ("demographic",)):
                analysis = study.analysis.model_copy(update={"methods": methods})
                part, started = study.model_copy(update={"analysis": analysis}), os.times()
                run_trial(process, Trial(density, noise, 1.0, dataset), part, site.seed)
                seconds = sum(os.times()[:4]) - sum(started[:4])
                rows.append({"Methods": ", ".join(methods), "Seconds": seconds})
    table = pd.DataFrame(rows).groupby("Methods", sort=False)["Seconds"].agg(["mean", "sem"])
    hours = table["mean"] * plan.datasets * len(plan.densities) * len(plan.noise) / 2 / 3600
    table = table.set_axis(["Seconds for a data set", "Standard error"], axis=1)
    return table.assign(**{"Hours on two cores": hours}).reset_index()
