# Memory (MB) and time (minutes) that grow with the work, and on each retry.

from crownlink.config.jobs import square_kilometres
from crownlink.core.atomic import read_json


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


def by_records(base, per_million):
    """Snakemake asks again just before a job starts, and by then the records have been counted."""

    def amount(wildcards, attempt):
        notes = Path(OUT) / "notes/prepare_linkage.json"
        counts = read_json(notes)["counts"] if notes.exists() else []
        records = sum(count["count"] for count in counts if count["what"] == "records")
        return int(attempt * (base + per_million * records / 1e6))

    return amount
