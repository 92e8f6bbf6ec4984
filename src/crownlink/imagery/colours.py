"""What is read from an image's bands: how green each cell is, and whether it is lit."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from crownlink.core.arrays import Booleans, Floats

Bands = Mapping[str, Floats]

_WEIGHT_OF_RED = 0.55
# A brown can have as little blue as a green.
_MOST_OVER_BLUE = 0.5
# Shadow reaches this far from the darkest cells' brightness to the crowns', and no further than
# this share of the crowns'.
_SHADOW_REACH, _LIGHTEST_SHADOW = 0.3, 0.7
# The crowns' brightness is this quantile. Under a low sun, most of the canopy is in shadow.
_SUNLIT = 0.92
# A dark cell still shows leaves if it is this much greener than the darkest, or this green at all.
_GREENER_THAN_SHADOW, _PLAINLY_GREEN = 0.08, {"rgb": 0.3, "infrared": 0.5, "ndvi": 0.5}
# The width is in pairs of cells, and the sd is of the log of brightness.
_VEIL_WIDTH, _VEIL_SD, _LEAST_VEILED_CANOPY = 11, 0.025, 0.25
_NDVI_STOPS = (0.0, 0.4, 0.55, 0.9)
_NDVI_COLOURS = ((240, 225, 200), (185, 120, 80), (175, 180, 95), (20, 90, 40))


def kind_of(bands: Mapping[str, object]) -> str:
    """Whether greenness is from `rgb` or `infrared`, or was given as `ndvi`."""
    return "ndvi" if "ndvi" in bands else "infrared" if "nir" in bands else "rgb"


def greenness(bands: Bands) -> Floats:
    """NDVI, or else the log of green over a blend of red and blue, which is 0 for any grey.

    Both are ratios, so exposure leaves them alone.
    """
    if "ndvi" in bands:
        return bands["ndvi"]
    if "nir" in bands:
        return np.tanh(_log_ratio(bands["nir"], bands["red"]) / 2)
    over_red, over_blue = (_log_ratio(bands["green"], bands[name]) for name in ("red", "blue"))
    over_blue = _MOST_OVER_BLUE * np.tanh(over_blue / _MOST_OVER_BLUE)
    return _WEIGHT_OF_RED * over_red + (1 - _WEIGHT_OF_RED) * over_blue


def brightness(bands: Bands) -> Floats:
    """The mean of the bands. NDVI has none, and is the same everywhere."""
    if "ndvi" in bands:
        return 0 * bands["ndvi"] + 1
    return np.mean(list(bands.values()), axis=0)


def are_autumnal(bands: Bands) -> Booleans:
    """Whether it is a yellow or orange more vivid than the brown of dead leaves."""
    if "green" not in bands:
        return np.zeros(next(iter(bands.values())).shape, bool)
    redness = _log_ratio(bands["red"], bands["green"])
    return (redness > 0.03) & (_log_ratio(bands["green"], bands["blue"]) > 0.55 + redness)


def are_lit(light: Floats, green: Floats, is_canopy: Booleans, kind: str) -> Booleans:
    """Whether a cell's colour is its own. Shadow takes the colour of the haze, and looks dead."""
    is_known = ~np.isnan(light)
    if not (is_known & is_canopy).any():
        return is_known
    darkest = np.quantile(light[is_known], 0.03)
    of_crowns = np.quantile(light[is_known & is_canopy], _SUNLIT)
    least = min(darkest + _SHADOW_REACH * (of_crowns - darkest), _LIGHTEST_SHADOW * of_crowns)
    of_shadow = float(np.median(green[light <= darkest]))
    leafy = min(of_shadow + _GREENER_THAN_SHADOW, _PLAINLY_GREEN[kind])
    return (light > least) | (green > leafy)


def are_veiled(light: Floats, green: Floats, is_canopy: Booleans, kind: str) -> Booleans:
    """Whether a cell is in a wide, even patch without green where the scan has trees.

    That is cloud, or the fill around a mosaic, and would pass for dead trees.
    """

    def around(values: np.ndarray) -> Floats:
        return ndimage.uniform_filter(np.nan_to_num(values[::2, ::2]).astype(float), _VEIL_WIDTH)

    is_even = (around(is_canopy) > _LEAST_VEILED_CANOPY) & (around(~np.isnan(green)) > 0.99)
    is_even &= around(green) < _PLAINLY_GREEN[kind] / 3
    if is_even.any():
        for values in (np.log(light.clip(1e-9)), 2 * green):
            is_even &= around(values**2) - around(values) ** 2 < _VEIL_SD**2
    if not is_even.any():
        return np.zeros(light.shape, bool)
    with_fringe = ndimage.maximum_filter(is_even, 2 * _VEIL_WIDTH)
    return with_fringe.repeat(2, axis=0).repeat(2, axis=1)[: len(light), : len(light.T)]


def white_of(bands: Bands) -> float:
    """The value to show as white, so that a dim image can be seen. NaN if there is no image."""
    values = bands.get("green", np.empty(0))
    values = values[~np.isnan(values)]
    return float(np.quantile(values, 0.995)) if len(values) else np.nan


def picture(bands: Bands, white: float) -> np.ndarray:
    """Bytes of red, green and blue, which are 0 only where there is no image."""
    if "green" in bands:
        shades = 255 / white * np.array([bands[name] for name in ("red", "green", "blue")])
    else:
        ndvi = greenness(bands)
        shades = np.array([np.interp(ndvi, _NDVI_STOPS, c) for c in np.transpose(_NDVI_COLOURS)])
    return np.nan_to_num(shades.clip(1, 255)).astype(np.uint8)


def _log_ratio(one: Floats, other: Floats) -> Floats:
    """A band that is clipped to 0 would make it endless."""
    least = 0.02 * np.maximum(np.maximum(one, other), 1e-9)
    return np.log(np.maximum(one, least) / np.maximum(other, least))
