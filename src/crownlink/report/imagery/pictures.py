"""Crowns as the imagery shows them, at its own resolution."""

import base64
import io
from typing import NamedTuple

import numpy as np
import pandas as pd
from PIL import Image

from crownlink.core.grid import Grid
from crownlink.imagery.colours import picture, white_of
from crownlink.imagery.measuring import core_radius
from crownlink.io.images import Images

SIDE = 14.0
_PIXELS = 140


class CloseUp(NamedTuple):
    jpeg: str
    radius: float
    """Of the core that was measured, which is in the middle, as a share of the picture's side."""
    tree: int
    height: float
    dead: float
    is_lit: bool


def close_ups(images: Images, crowns: pd.DataFrame) -> list[CloseUp]:
    """One for each row of imagery/crowns.csv, all with the same exposure."""
    middles = crowns[["x", "y"]].to_numpy() + crowns[["shift_east", "shift_north"]].to_numpy()
    views = [
        images.read_bands(
            Grid(SIDE / _PIXELS, (x - SIDE / 2, y + SIDE / 2), 0, 0, _PIXELS, _PIXELS)
        )
        for x, y in middles
    ]
    white = np.fmax.reduce([white_of(view) for view in views], initial=np.nan)
    return [
        CloseUp(
            jpeg(picture(view, white)),
            round(float(core_radius(crown.radius)) / SIDE, 3),
            int(crown.tree),
            crown.height,
            crown.dead,
            crown.lit_area > 0,
        )
        for view, crown in zip(views, crowns.itertuples(), strict=True)
    ]


def jpeg(shades: np.ndarray) -> str:
    """Bytes of red, green and blue as a file, in base 64. Where all are 0 it is white."""
    file, shown = io.BytesIO(), np.where(shades.any(axis=0), shades, 255).astype(np.uint8)
    Image.fromarray(shown.transpose(1, 2, 0)).save(file, "jpeg", quality=80, subsampling=0)
    return base64.b64encode(file.getvalue()).decode()
