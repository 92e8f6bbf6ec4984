import pandas as pd
import pytest

from crownlink.report.verdicts import on_the_linkage, verdict


def pooled(r_hat, ess):
    """A parameter that the page does not quote mixes badly."""
    names = ["beta[wetness]", "mean_growth", "omega"]
    columns = {"r_hat": [r_hat, 1, 1.2], "ess_bulk": [ess, 400, 9], "spatial_factor": [1, 5, 1]}
    return pd.DataFrame(columns, names)


@pytest.mark.parametrize(
    ("r_hat", "ess", "poor", "is_answer", "start", "detail"),
    [
        (1.004, 2500, 0, True, "does not matter.", "2% of their sd"),
        (1.004, 25, 0, True, "matters a little.", "Raise growth.draws"),
        (1.004, 2500, 3, True, "matters.", "3 of its 20 fits stayed poor"),
        (1.08, 2500, 0, True, "matters.", "1.080"),
        (1.004, 2500, 3, False, "does not matter to the answer", "do not quote it"),
        (1.004, 25, 0, False, "does not matter to the answer", "20% of their sd"),
    ],
)
def test_a_fit_is_judged_by_its_pool_and_its_role(r_hat, ess, poor, is_answer, start, detail):
    fits = pd.DataFrame({"sound": [number >= poor for number in range(20)], "max_r_hat": 1.047})
    words = verdict(pooled(r_hat, ess), fits, is_answer=is_answer)
    assert words.startswith(start) and detail in words


def test_the_linkage_names_what_has_not_converged():
    assert "missed by omega, which matters" in on_the_linkage(pooled(1.004, 500))
    assert on_the_linkage(pooled(1.004, 500)[:2]).startswith("All meet that")
