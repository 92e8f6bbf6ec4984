"""The constants of the demographic model's priors."""

TREES_SHAPE = 0.5
MISS = (1.0, 9.0)
SPLIT = (0.5, 10.0)
WIDE = ((1.0, 4.0), (1.0, 1.0))
OUTLIERS = (4.0, 0.3, 0.3, 0.3)
# Each class's variance is inverse gamma, about a scale that the classes share.
VARIANCE_SHAPE = 1.5

# Pairs are for log volume, then log height.
OUTLIER_SHAPE = 2.0
OUTLIER_SCALE = (0.5, 0.08)
LEAST_OUTLIER_VARIANCE = (0.25**2, 0.05**2)
MOST_OUTLIER_VARIANCE = (2.0**2, 1.0**2)
LEVEL_SD = (0.25, 0.1)
MEAN_LEVEL_SD = 2.0

PIECE_SPREAD = (3.0, 1.0)
PIECE_HEIGHT = -0.1
PIECE_HEIGHT_SCALE = 0.15
