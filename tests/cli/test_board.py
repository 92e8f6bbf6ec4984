"""The lines of progress, without a run behind them."""

import os
import re

from crownlink.cli.board import Board


def test_it_counts_a_stages_jobs_below_what_they_print(capfd):
    board = Board({"bin_points": 3})
    try:
        board.start(1, "bin_points")
        os.write(2, b"Warning: [few] points\n")
        board.finish(1)
    finally:
        board.close(keep=True)
    assert re.search(r"(?s)Warning: \[few\] points\n.*Crowns .* 1/3 ", capfd.readouterr().err)
