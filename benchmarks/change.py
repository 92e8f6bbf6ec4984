"""The tables of change in docs/validation.md: where nothing changed, and where that is known.

    .venv/bin/python benchmarks/change.py

It takes the public data from CROWNLINK_TEST_DATA, and its stands and measures from the tests.
"""

import logging
import sys
import tempfile
from pathlib import Path

import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from changing import dealt, known_change, no_change
from seeds import generator
from shared_data import DATA

DEALS = 10


def main(folder: str) -> None:
    passes = [DATA / f"lidar/chablais_pass_{name}.laz" for name in "ab"]
    rows = {f"Chablais, edge {edge} m": no_change(folder, passes, edge) for edge in (0, 15)}
    rng = generator(1)
    for path in (*passes, DATA / "lidar/MixedConifer.laz"):
        deals = pd.DataFrame(no_change(folder, dealt(folder, path, rng), 0) for _ in range(DEALS))
        rows |= {f"{path.stem}, mean": deals.mean(), f"{path.stem}, sd": deals.std()}
    print(pd.DataFrame(rows).T.round(3).to_string(), flush=True)

    stands = (None, 6.25, 5.5, 5.0, 4.4)
    found = [row for apart in stands for row in known_change(folder, rng, 240, apart)]
    print(pd.DataFrame(found).round(3).to_string(index=False))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
