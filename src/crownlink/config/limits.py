"""The sizes past which an input is refused. docs/inputs.md states them."""

from crownlink.core.errors import InputError

MOST_RECORDS = 100_000_000
MOST_FILES_IN_SCAN = 100_000
MOST_CELLS_IN_SCAN = 20_000_000_000
MOST_CELLS_IN_EXTENT = 200_000_000_000
MOST_CELLS_IN_COVARIATE = 2_000_000_000
WIDEST_DOMAIN = 500_000
# The linkage compares all records that lie close together, at a cost of their number squared.
NEIGHBOURHOOD_SIDE = 10
MOST_RECORDS_IN_NEIGHBOURHOOD = 500


def refuse_too_many_records(count: int, subject: str) -> None:
    if count > MOST_RECORDS:
        raise InputError(
            f"{subject} has {count:,} records, above the limit of {MOST_RECORDS:,}. "
            "Split the survey into several sites."
        )
