"""How the simulation analyses its data: as published, but for the keys that the config gives."""

from typing import Any

from crownlink.config.growth import Form, Growth, Selection
from crownlink.config.linkage import LinkagePriors
from crownlink.config.section import Section
from crownlink.config.simulation import Analysis, TrueGrowth, World
from crownlink.config.site import Site

_ROTATION = {"rotation": True, "rotation_bound": 0.01}
_PUBLISHED_LINKAGE = {**_ROTATION, "translation_sd": 0.005, "variance_shape": 1.001}
_PUBLISHED_GROWTH: dict[str, Any] = {
    "models": ["normal"],
    "ratio_bounds": (0.9, 1.6),
    "edge_buffer": 0,
    "size": "first",
    "spread": "constant",
    "spatial": False,
}
_PUBLISHED_PRIORS = {
    "alpha": (0, 5),
    "gamma_max": 1500,
    "beta0_sd": 10,
    "beta0_positive": True,
    "beta_sd": 2.5**0.5,
    "tau_max": 100,
}


class Study(Section):
    """All that the result for one data set depends on, beside its cell and the seed."""

    world: World
    analysis: Analysis
    paper: LinkagePriors
    demographic: LinkagePriors
    model: str
    selection: Selection
    form: Form
    samples: int

    @property
    def is_as_published(self) -> bool:
        published = _as_given(Site(name="published"))
        same = {"analysis", "demographic", "samples"}
        return self.model_dump(exclude=same) == published.model_dump(exclude=same)


def study_of(site: Site) -> Study:
    study = _as_given(site)
    # Rows apart serve only to compare with the paper's table. No run on real scans has them.
    is_the_papers = study.is_as_published and not site.simulation.reference
    rule = study.analysis.later_records or ("apart" if is_the_papers else "summed")
    analysis = study.analysis.model_copy(update={"later_records": rule})
    return study.model_copy(update={"analysis": analysis})


def _as_given(site: Site) -> Study:
    linkage = site.linkage.model_dump(include=set(LinkagePriors.model_fields), exclude_unset=True)
    # The published priors suit the published growth only.
    priors = _PUBLISHED_PRIORS if site.simulation.truth == TrueGrowth() else {}
    # The study is of one of the paper's curves, even if the site's own fits leave them out.
    unused = None if site.growth.models else {"models"}
    given = site.growth.model_dump(exclude_unset=True, exclude=unused)
    given["priors"] = {**priors, **given.get("priors", {})}
    growth = Growth.model_validate({**_PUBLISHED_GROWTH, **given})

    def part(section: Section, kind: type[Section]) -> dict[str, Any]:
        return section.model_dump(include=set(kind.model_fields))

    return Study.model_validate(
        {
            "world": part(site.simulation, World),
            "analysis": part(site.simulation, Analysis),
            "paper": {**_PUBLISHED_LINKAGE, **linkage, "model": "paper"},
            "demographic": {**_ROTATION, **linkage, "model": "demographic"},
            "model": growth.models[0],
            "selection": part(growth, Selection),
            "form": part(growth, Form),
            "samples": growth.samples,
        }
    )
