import numpy as np
import pandas as pd

from crownlink.linkage.best import best_linkage


def test_likely_pairs_join_but_do_not_chain():
    rows = [(0, 1, 0.9), (1, 2, 0.6), (3, 4, 0.8), (4, 5, 0.7), (3, 5, 0.45), (6, 7, 0.5)]
    tree, weakest = best_linkage(pd.DataFrame(rows, columns=["a", "b", "probability"]), 9)
    assert tree.tolist() == [0, 0, 1, 2, 2, 2, 3, 4, 5]
    np.testing.assert_array_equal(weakest, [0.9, np.nan, 0.45, np.nan, np.nan, np.nan])
