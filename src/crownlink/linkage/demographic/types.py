"""The demographic model's data, in the forms that compiled code takes."""

from typing import NamedTuple

from crownlink.core.arrays import Floats, Integers

# Columns of a record's marks. X and Y follow the alignment; the rough position never changes.
X, Y, LOG_VOLUME, LOG_HEIGHT, ROUGH_X, ROUGH_Y, REACH_SQUARED, VOLUME = range(8)
# In each scan a tree has no record, its top alone, or its top and a piece split off its crown.
TOP, PIECE = range(2)
EMPTY = -1
UNKNOWN_WEIGHT = -1.0
# Columns of `Forest.sightings`: the scan, and the logarithms of volume and height.
SEEN_IN, SEEN_VOLUME, SEEN_HEIGHT = range(3)
# Rows of `Parameters.variance`.
TIGHT, WIDE, VOLUME_CHANGE, HEIGHT_CHANGE = range(4)
# Kinds of change in volume and height. An odd one is an outlier.
USUAL, ODD_HEIGHT, ODD_VOLUME, ODD_BOTH = range(4)
# Columns of the counts of each record's fates.
LOST, NEW, SPLIT = range(3)


class Sizes(NamedTuple):
    """Size classes over the mean log volume, and the allometry of height."""

    edges: Floats
    class_of_cell: Integers
    """For equal cells from the first edge to the last."""
    cells_per_unit: float
    crown_area: Floats
    """The squared radius of a typical crown in each class."""
    height_intercept: float
    height_slope: float
    height_scale: float


class Hyperpriors(NamedTuple):
    trees_rate: float
    least_variance: Floats
    """By row and class."""
    most_variance: Floats
    usual_variance: Floats
    """The prior mean of each row's `variance_scale`."""


class Parameters(NamedTuple):
    """The model's parameters, as arrays to update in place. An axis of marks is volume, height."""

    expected_trees: Floats
    """By first scan, last scan and class."""
    miss: Floats
    split: Floats
    """By class."""
    wide: Floats
    """The share of trees with wide position errors: whole ones, then those that are ever split."""
    outliers: Floats
    """By TIGHT or WIDE: the shares of changes from USUAL to ODD_BOTH."""
    variance: Floats
    variance_scale: Floats
    outlier_variance: Floats
    level: Floats
    """By scan and class. A usual change is the difference between two scans' levels."""
    mean_level: Floats
    piece_spread: Floats


class Forest(NamedTuple):
    """One linkage. A tree's row is the number of its earliest top; the last two rows are spare."""

    slots: Integers
    """Records by row, scan, and TOP or PIECE; EMPTY for none."""
    row: Integers
    weight: Floats
    """By row, under this sweep's parameters; UNKNOWN_WEIGHT until it is needed."""
    alone: Floats
    """Each record's weight as a tree by itself."""
    cut_off: Floats
    """The intensity, at each record, of trees whose other records fall outside the domain."""
    marks: Floats
    scan: Integers
    sightings: Floats
    """Room for one tree's sightings, with the columns SEEN_IN, SEEN_VOLUME and SEEN_HEIGHT."""


class Lists(NamedTuple):
    """Record i's neighbours are `records[starts[i] : starts[i + 1]]`."""

    starts: Integers
    records: Integers
