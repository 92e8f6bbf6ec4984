"""The figures of docs/performance.md, but for those on crowns.

    .venv/bin/python benchmarks/speed.py FOLDER [--neon FOLDER] [--only PART ...]

Run the demo first, so that nothing is compiled on the clock, and leave the machine idle during the
whole runs. The other parts use one core.
"""

import argparse
import os
from pathlib import Path

# As Snakemake sets it for a job. Idle threads of BLAS would count as processor time.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import fits
import runs
import sweeps
import trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the runs' files")
    parser.add_argument("--neon", type=Path, help="NEON's rasters, as for the example config")
    parts = {
        "site": lambda: runs.papers_site(options.folder / "site"),
        "neon": lambda: runs.neon_block(options.folder / "neon", options.neon.absolute()),
        "textbook": sweeps.beside_the_textbook,
        "size": sweeps.at_ten_times_the_size,
        "growth": fits.beside_plain_stan,
        "simulation": trials.cost_of_the_full_design,
    }
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for name in options.only:
        if name == "neon" and not options.neon:
            print("\nneon is left out: it needs --neon.")
            continue
        table = parts[name]().to_string(index=False, float_format="{:,.3f}".format)
        print(f"\n{name}\n{table}", flush=True)


if __name__ == "__main__":
    main()
