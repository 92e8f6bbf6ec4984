"""What may become of a given shape, in the words of the result files."""

KEPT = "kept"
NO_POLYGON = "no polygon"
DUPLICATE = "a duplicate"
JOINED = "joined to another of its id"
TOO_WIDE = "too wide for a tree"
OFF_CANOPY = "outside the canopy's data"
TOO_SMALL = "smaller than a cell"
TOO_LOW = "too low"
NO_TOP = "on another's tree"
FATES = KEPT, NO_POLYGON, DUPLICATE, JOINED, TOO_WIDE, OFF_CANOPY, TOO_SMALL, TOO_LOW, NO_TOP
