"""The figures of docs/performance.md, but for its last table.

    .venv/bin/python benchmarks/speed.py FOLDER [--neon FOLDER] [--only PART ...]

Leave the machine idle during the whole runs. The other parts use one core.
"""

import argparse
import os
from pathlib import Path

# As Snakemake sets it for a job. Idle threads of BLAS would count as processor time.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import blocks
import fits
import runs
import sweeps


def absolute(path: str) -> Path:
    return Path(path).absolute()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=absolute, help="for the runs' files")
    parser.add_argument("--neon", type=absolute, help="NEON's rasters, as for the example config")
    parts = {
        "site": lambda: runs.papers_site(options.folder),
        "neon": lambda: runs.neon_block(options.folder, options.neon),
        "demo": lambda: runs.demo(options.folder),
        "simulation": lambda: runs.papers_study(options.folder),
        "sharing": lambda: runs.neon_sharing(options.folder, options.neon),
        "census": lambda: runs.neon_census(options.folder, options.neon),
        "tiles": lambda: runs.neon_tiles(options.folder, options.neon),
        "survey": lambda: runs.mirrored_survey(options.folder, options.neon),
        "blocks": blocks.on_known_stands,
        "textbook": sweeps.beside_the_textbook,
        "size": sweeps.at_ten_times_the_size,
        "growth": fits.beside_plain_stan,
    }
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for name in options.only:
        if name in ("neon", "sharing", "census", "tiles", "survey") and not options.neon:
            print(f"\n{name} is left out: it needs --neon.")
            continue
        table = parts[name]().to_string(index=False, float_format="{:,.3f}".format)
        print(f"\n{name}\n{table}", flush=True)


if __name__ == "__main__":
    main()
