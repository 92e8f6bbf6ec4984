import numpy as np
import pandas as pd
import pytest
import shapely

from crownlink.config.site import parse_config
from crownlink.config.study import study_of
from crownlink.core.errors import ConfigError
from crownlink.history.stand import Stand
from crownlink.linkage.types import LinkageDraw
from crownlink.simulation.trial import growth_rows

# Each cluster's volumes in the first scan and in the second.
PAIRS = [([500], [503])] * 10
WITH_A_NEIGHBOUR = [100], [103, 40]
TWO_TREES = [200, 10], [203, 12]
SEEN_ONCE = [([70], []), ([], [5, 6])]


def study(**sections):
    return study_of(parse_config({"name": "a", **sections}))


def fitted(clusters, method="la", **simulation):
    """The size, growth and easting of each row but the plain pairs'. Cluster n stands at x = n."""
    clusters = [*clusters, *PAIRS]
    records = pd.DataFrame(
        {"tree": tree, "scan": scan, "volume": volume, "height": np.nan}
        for scan in (0, 1)
        for tree, cluster in enumerate(clusters)
        for volume in cluster[scan]
    )
    stand = Stand(records, [0, 1], shapely.box(-1, -1, 99, 1), ratio_bounds=(0.9, 1.6))
    draw = LinkageDraw(records["tree"].to_numpy(), np.arange(len(clusters))[:, None] * [1.0, 0])
    sample = growth_rows(stand, draw, method, study(simulation=simulation)).sample
    rows = np.column_stack([sample.size, sample.response, sample.positions[:, 0]])
    assert (sample.size == 500).sum() == len(PAIRS)
    return rows[sample.size != 500].tolist()


def test_published_la_sets_each_later_record_against_the_summed_first_volume():
    assert fitted([WITH_A_NEIGHBOUR, TWO_TREES, *SEEN_ONCE]) == [[100, 3, 0], [210, -7, 1]]
    assert fitted([([100], [103, 110]), TWO_TREES])[:2] == [[100, 3, 0], [100, 10, 0]]


def test_it_sums_them_if_the_first_scan_has_nothing_to_sum():
    assert fitted([WITH_A_NEIGHBOUR, *SEEN_ONCE]) == [[100, 43, 0]]


@pytest.mark.parametrize(
    "choice", [{"later_records": "summed"}, {"method": "ndm"}, {"method": "demographic"}]
)
def test_the_papers_text_and_the_other_methods_sum_both_scans(choice):
    assert fitted([WITH_A_NEIGHBOUR, TWO_TREES], **choice) == [[100, 43, 0], [210, 5, 1]]


def test_only_the_published_study_keeps_them_apart_unasked():
    def rule(growth=None, **simulation):
        return study(growth=growth or {}, simulation=simulation).analysis.later_records

    assert rule() == rule(noise=0.45, draws=4) == "apart"
    assert rule(split=0.05) == rule(scans=3) == rule({"ratio_bounds": None}) == "summed"
    assert rule(reference={"trees": "mine.csv"}) == "summed"
    assert rule(split=0.05, later_records="apart") == "apart"
    with pytest.raises(ConfigError, match="is for two scans"):
        rule(scans=3, later_records="apart")
