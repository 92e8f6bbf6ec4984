import pandas as pd
import pytest
from linking import small_site_in_blocks
from runs import planned_rules, run
from seeds import shifted

import crownlink

pytestmark = pytest.mark.slow


def test_blocks_dealt_among_jobs_give_the_numbers_of_one_process(tmp_path):
    config = small_site_in_blocks(tmp_path)
    run(tmp_path, config, "linkage")
    results = crownlink.open_results(tmp_path / "results/site")
    assert len(list(results.folder.glob("linkage/chains/*of*/further.npz"))) > 1
    assert results.table("blocks")["block"].nunique() > 2
    assert results.table("linkage")["r_hat"].max() <= 1.01
    assert results.table("linkage")["ess_bulk"].min() >= 400
    assert not planned_rules(tmp_path, config, "linkage")

    linkage = crownlink.link(config["scans"], seed=shifted(1), **config["linkage"])
    for name in ("links", "blocks", "fates", "rates"):
        pd.testing.assert_frame_equal(
            getattr(linkage, name), results.table(name), check_dtype=False
        )
