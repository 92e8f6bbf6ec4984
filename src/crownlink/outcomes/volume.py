"""Growth in crown volume, or in whatever size a tree table gives. The paper's models fit it too."""

from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError
from crownlink.fitting.estimate import Estimate
from crownlink.fitting.sample import Sample
from crownlink.history.history import History
from crownlink.outcomes.common.checks import check_sample, warn_of_selection
from crownlink.outcomes.common.flight_bias import VOLUME_BY_HEIGHT, VOLUME_BY_VOLUME
from crownlink.outcomes.common.growth import Growth
from crownlink.outcomes.common.survivors import LEAST_TREES, selection_facts, survivors_of


class Volume(Growth):
    what = "growth"
    needs_links = False
    flight_biases = (VOLUME_BY_VOLUME, VOLUME_BY_HEIGHT)

    def sizes(self, history: History) -> Floats:
        return history.volume

    def _facts(self, history: History, kept: int) -> dict[str, float]:
        trees, bounds = survivors_of(history), history.stand.ratio_bounds
        if kept < (least := LEAST_TREES + trees.covariates.shape[1]):
            listed = ", ".join(f"{count} {reason}" for reason, count in trees.counts.items())
            widen = ", or widen growth.ratio_bounds" if bounds else ""
            raise InputError(
                f"Too few trees are left to fit growth ({listed}); it takes {least}. Use a larger "
                f"area, or lower growth.edge_buffer{widen}. The median ratio of volumes is "
                f"{trees.median_ratio:.3g}; if that is far from 1, first check that the scans "
                "share their units."
            )
        return selection_facts(trees, bounds)

    def check(self, sample: Sample) -> None:
        check_sample(sample, self.unit)

    def warn(self, estimate: Estimate) -> None:
        warn_of_selection(estimate.facts.mean(), self.unit)
        super().warn(estimate)


OUTCOME = Volume
