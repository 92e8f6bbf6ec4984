"""The greenness of live and of dead crowns in one image, as a mixture that is fitted to it.

docs/imagery.md gives the model and says what its priors rest on.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from crownlink.core.arrays import Booleans, Floats
from crownlink.core.compiled import inlined, vectorised
from crownlink.core.particles import particle_draws

LABEL_ERROR = 0.03
"""The share of labels that are taken to be wrong, or on the wrong crown."""

_RUNS, _PARTICLES = 5, 120
# With more crowns, any flaw in the model's shape would outweigh what is known of dead trees.
_MOST_CROWNS, _MOST_LABELS = 500, 200
# The quantile of the lushest crowns. The paler live ones lie this share of the way to it from the
# line, which itself is at least the third share of the way to it from bare ground.
_LUSHEST, _OF_LUSHEST, _LEAST_RISE = 0.95, 0.28, 1 / 3
_FEWEST_LABELS = 3
# How far the line may lie from where it is expected, in its sds.
_FURTHEST_DOWN, _FURTHEST_UP = 2.5, 5.0
_LEAST_SD = 0.004
# In single precision, or the compiled densities would be worked out in double.
_ONE, _SURROUND_SD = np.float32(1), np.float32(0.03)
# As a share of the way from the dead to the lush.
_STRAY_SD = np.float32(0.8)


class Palette(NamedTuple):
    """What is known of one kind of greenness before the mixture is fitted."""

    reference: str
    """The line between dead and live is `level`, plus `slope` times this and `slope_of_bare` times
    the greenness of bare ground, within `limits`."""
    level: float
    slope: float
    slope_of_bare: float
    limits: tuple[float, float]
    above_bare: float
    """The most that it lies above the greenness of bare ground."""
    line_sd: float
    below: float
    """How far dead crowns usually lie below it, and the paler live ones above."""
    above: float
    most_see_through: float
    most_blur: float


_NDVI = Palette(
    reference="lushest",
    level=0.0,
    slope=0.65,
    slope_of_bare=0.0,
    limits=(0.45, 0.56),
    above_bare=1.0,
    line_sd=0.02,
    below=0.18,
    above=0.12,
    most_see_through=0.15,
    most_blur=0.05,
)
PALETTES = {
    "rgb": Palette(
        reference="surround",
        level=0.026,
        slope=0.457,
        slope_of_bare=0.235,
        limits=(-1.0, 0.16),
        above_bare=0.15,
        line_sd=0.018,
        below=0.04,
        above=0.03,
        most_see_through=0.7,
        most_blur=0.5,
    ),
    "ndvi": _NDVI,
    # A camera's bands are seldom reflectances, so their NDVI may be far lower.
    "infrared": _NDVI._replace(slope=0.6, limits=(0.0, 0.56), line_sd=0.025, below=0.15),
}


class Crowns(NamedTuple):
    """Of crowns that have lit cells."""

    greenness: Floats
    surround: Floats
    lit_area: Floats

    @classmethod
    def of(cls, measured: pd.DataFrame) -> Self:
        return cls(*(measured[name].to_numpy(np.float32) for name in cls._fields))


class Mixture(NamedTuple):
    """Draws of the parameters, each as a column."""

    dead: Floats
    """The greenness of a large dead crown in the `usual_surround`."""
    dead_sd: Floats
    redder_sd: Floats
    """Its sd below that, where the red crowns lie."""
    pale: Floats
    """Live crowns are of three kinds, so that a paler species need not be taken for dead."""
    pale_sd: Floats
    lush: Floats
    lush_sd: Floats
    lush_share: Floats
    middling: Floats
    middling_sd: Floats
    middling_share: Floats
    """Of those that are not lush."""
    dead_share: Floats
    stray_share: Floats
    """Of crowns whose colour says little, such as those that a neighbour hides."""
    stray_area: Floats
    """The lit area at which half of the crowns are such, m²."""
    see_through: Floats
    """The share of a change in the surround that shows in a crown."""
    blur: Floats
    """The lit area at which half of a crown's colour is its surround's, m²."""
    noise: Floats
    """The sd that a crown with 1 m² lit has beside that of its kind."""
    usual_surround: Floats

    def some(self, draws: slice) -> "Mixture":
        return Mixture(*(values[draws] for values in self))

    def densities(self, crowns: Crowns) -> tuple[Floats, Floats]:
        """Of each crown's greenness if it is live and if it is dead, by draw and crown."""
        live, dead = np.empty((2, len(self.dead), len(crowns.greenness)), np.float32)
        _fill_densities(self, crowns, live, dead)
        return live, dead

    def log_ratios(self, crowns: Crowns) -> Floats:
        """How far each crown's colour speaks for its being dead, by draw and crown."""
        live, dead = self.densities(crowns)
        return np.log(dead + 1e-30) - np.log(live + 1e-30)

    def likelihoods(self, crowns: Crowns, labels: Floats) -> Floats:
        """Of each crown's greenness, given its label: 1 for dead, 0 for live, or NaN."""
        live, dead = self.densities(crowns)
        by_label = (LABEL_ERROR + labels * (1 - 2 * LABEL_ERROR)).astype(np.float32)
        return live + np.where(np.isnan(labels), self.dead_share, by_label) * (dead - live) + 1e-30


def fit_mixture(
    measured: pd.DataFrame, is_own: Booleans, palette: Palette, rng: np.random.Generator
) -> Mixture:
    """Fit it to the lit crowns of the image's own scan, and to any that have a `label`.

    Crowns near the line may be a kind of either side, and one run of the sampler tends to settle
    on one reading. So several are pooled, and where they disagree the draws do too.
    """
    line = usual_line(measured, palette)
    # In a vivid image, live crowns lie further from the line.
    above = max(palette.above, _OF_LUSHEST * (measured["greenness"].quantile(_LUSHEST) - line))
    surround, bare = measured[["surround", "bare"]].median()
    room = (bare + palette.above_bare - line) / palette.line_sd + _FURTHEST_DOWN
    furthest_up = float(np.clip(room, _FURTHEST_DOWN, _FURTHEST_UP))
    image = palette._replace(above=above), line, furthest_up, surround

    def run(sample: pd.DataFrame) -> Floats:
        crowns, labels = Crowns.of(sample), sample["label"].to_numpy()

        def log_likelihoods(points: Floats, some: slice) -> Floats:
            chosen = Crowns(*(values[some] for values in crowns))
            return np.log(_mixture_at(points, *image).likelihoods(chosen, labels[some]))

        return particle_draws(log_likelihoods, len(sample), (_PARTICLES, len(Mixture._fields)), rng)

    runs = [run(_sample(measured, is_own, rng)) for _ in range(_RUNS)]
    return _mixture_at(np.stack(runs, axis=1).reshape(_RUNS * _PARTICLES, -1), *image)


def _sample(measured: pd.DataFrame, is_own: Booleans, rng: np.random.Generator) -> pd.DataFrame:
    """Labels are seldom a random sample, so they are kept apart from the share that is dead."""
    order = rng.permutation(len(measured))
    shuffled = measured.iloc[order]
    parts = (
        shuffled[is_own[order]].head(_MOST_CROWNS).assign(label=np.nan),
        shuffled.dropna(subset="label").groupby("label").head(_MOST_LABELS // 2),
    )
    return pd.concat(parts).sample(frac=1, random_state=rng)


def usual_line(measured: pd.DataFrame, palette: Palette) -> float:
    """Where the line between dead and live is expected. Labels keep it between their kinds."""
    image = measured[["surround", "bare"]].median()
    image["lushest"] = measured["greenness"].quantile(_LUSHEST)
    line = palette.level + palette.slope * image[palette.reference]
    line += palette.slope_of_bare * image["bare"]
    line = max(line, image["bare"] + _LEAST_RISE * (image["lushest"] - image["bare"]))
    line = min(np.clip(line, *palette.limits), image["bare"] + palette.above_bare)
    live, dead = (measured.loc[measured["label"] == kind, "greenness"] for kind in (0, 1))
    if len(dead) >= _FEWEST_LABELS:
        line = max(line, dead.median() + palette.below / 2)
    if len(live) >= _FEWEST_LABELS:
        line = min(line, live.median() - palette.above / 2)
    return float(line)


def _mixture_at(
    points: Floats, palette: Palette, usual: float, furthest_up: float, surround: float
) -> Mixture:
    """The parameters at standard normal points, which thereby have their priors."""
    normal = iter(points.T[..., None])

    def around(median: float, sd_of_log: float) -> Floats:
        return median * np.exp(sd_of_log * next(normal))

    def between(low: float, high: float) -> Floats:
        return low + (high - low) * ndtr(next(normal))

    # Its tails end, or enough crowns would make a live kind dead, or a dead kind live.
    sds = np.sinh(next(normal))
    furthest = np.where(sds < 0, _FURTHEST_DOWN, furthest_up)
    line = usual + palette.line_sd * furthest * np.tanh(sds / furthest)
    below = palette.below / 2 + around(palette.below / 2, 0.8)
    above = palette.above / 3 + around(2 * palette.above / 3, 0.9)
    lushness = above + around(1.7 * palette.above, 0.9)
    middling = above + (lushness - above) * between(0, 1)
    values = {
        "dead": line - below,
        "dead_sd": _LEAST_SD + below * between(0, 0.7),
        "redder_sd": _LEAST_SD + below * between(0, 1.2),
        "pale": line + above,
        "pale_sd": _LEAST_SD + (above + palette.below / 2) * between(0, 0.7),
        "lush": line + lushness,
        "lush_sd": _LEAST_SD + lushness * between(0, 0.5),
        "lush_share": 0.9 * between(0, 1) ** 2,
        "middling": line + middling,
        "middling_sd": _LEAST_SD + middling * between(0, 0.5),
        "middling_share": 0.9 * between(0, 1) ** 2,
        "dead_share": expit(-3 + 2 * next(normal)),
        "stray_share": 0.1 * expit(-3 + 1.5 * next(normal)),
        "stray_area": around(0.3, 0.7),
        "see_through": between(0, palette.most_see_through),
        "blur": between(0, palette.most_blur),
        "noise": around(0.3 * palette.below, 0.8),
        "usual_surround": np.full_like(line, surround),
    }
    return Mixture(**{name: value.astype(np.float32) for name, value in values.items()})


@vectorised
def _fill_densities(mixture: Mixture, crowns: Crowns, lives: Floats, deads: Floats) -> None:
    """Compiled, as the fit spends most of its time here."""
    for draw in range(len(lives)):
        at = draw, 0
        for crown in range(len(crowns.greenness)):
            area, surround = crowns.lit_area[crown], crowns.surround[crown]
            blurred = mixture.blur[at] / area
            green = crowns.greenness[crown] + blurred * (crowns.greenness[crown] - surround)
            green -= mixture.see_through[at] * (surround - mixture.usual_surround[at])
            noise = mixture.noise[at] ** 2 / area + (blurred * _SURROUND_SD) ** 2
            over_dead, over_lush = green - mixture.dead[at], green - mixture.lush[at]

            above = np.sqrt(mixture.dead_sd[at] ** 2 + noise)
            below = np.sqrt(mixture.redder_sd[at] ** 2 + noise)
            sd = above if over_dead > 0 else below
            dead = _bell(over_dead, sd**2) * (sd + sd) / (above + below)

            live = _bell(green - mixture.pale[at], mixture.pale_sd[at] ** 2 + noise)
            middling = _bell(green - mixture.middling[at], mixture.middling_sd[at] ** 2 + noise)
            live += mixture.middling_share[at] * (middling - live)
            lush = _bell(over_lush, mixture.lush_sd[at] ** 2 + noise)
            live += mixture.lush_share[at] * (lush - live)

            kept = (_ONE - mixture.stray_share[at]) / (_ONE + (mixture.stray_area[at] / area) ** 2)
            wide = (_STRAY_SD * (mixture.lush[at] - mixture.dead[at])) ** 2 + noise
            live = kept * live + (_ONE - kept) * _bell(over_lush, wide)
            dead = kept * dead + (_ONE - kept) * _bell(over_dead, wide)
            lives[draw, crown] = (_ONE + blurred) * live
            deads[draw, crown] = (_ONE + blurred) * dead


@inlined
def _bell(offset: np.float32, variance: np.float32) -> np.float32:
    """The density of Student's t with 15 degrees of freedom, whose powers are whole."""
    base = variance / (variance + offset**2 / np.float32(15))
    return np.float32(0.39235) * base**8 / np.sqrt(variance)
