# What jobs ask for. Memory (MB) and time (minutes) grow with the work, and on each retry.

import math

from crownlink.config.jobs import square_kilometres
from crownlink.core.atomic import read_json
from crownlink.linkage.schedule import share_named

# A priority. Such jobs fill the cores that the pooling and the figures leave idle.
AFTER_THE_FITS = -1


def scaled(base, per_input_mb=0):
    if not per_input_mb:
        return lambda wildcards, attempt: attempt * base
    return lambda wildcards, input, attempt: int(attempt * (base + per_input_mb * input.size_mb))


def by_area(base, per_km2, shared_between=None):
    """For one scan, or for one of its jobs of the kind `shared_between`."""

    def amount(wildcards, attempt):
        jobs = SHARES[wildcards.scan].get(shared_between, 1)
        return int(attempt * (base + per_km2 * square_kilometres(SCANS[wildcards.scan]) / jobs))

    return amount


def millions_of_records():
    """Snakemake asks again just before a job starts, and by then the records have been counted."""
    notes = Path(OUT) / "notes/prepare_linkage.json"
    counts = read_json(notes)["counts"] if notes.exists() else []
    return sum(count["count"] for count in counts if count["what"] == "records") / 1e6


def by_records(base, per_million, most_records=math.inf):
    def amount(wildcards, attempt):
        return int(attempt * (base + per_million * min(millions_of_records(), most_records / 1e6)))

    return amount


def by_share(base, per_million):
    """For a job that has a share of the blocks."""

    def amount(wildcards, attempt):
        _, shares = share_named(wildcards.blocks)
        return int(attempt * (base + per_million * millions_of_records() / shares))

    return amount


# A chain's job holds one block at a time, with its buffer.
CHAINS_HOLD = 2 * ((SITE.linkage.model != "paper" and SITE.linkage.block_records) or math.inf)
