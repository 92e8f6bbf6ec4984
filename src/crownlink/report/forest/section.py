"""All that the map's and the gallery's templates are filled with."""

from itertools import pairwise
from typing import Any

from crownlink.history.rates import BORDER
from crownlink.report.forest.examples import DOUBTFUL, SURE, draw_examples
from crownlink.report.forest.gallery import picture_of
from crownlink.report.forest.map_data import LEAST_PROBABILITY, map_data
from crownlink.report.forest.scene import Scene
from crownlink.report.forest.states import States


def forest_fields(
    scene: Scene, states: States, seed: int, is_over_footprints: bool = False
) -> dict[str, Any]:
    kinds, scans = draw_examples(scene, seed), sorted(scene.canopies)
    squares = [example.bounds for kind in kinds for example in kind.examples]
    first_to_last = [(scans[0], scans[-1])] if len(scans) > 2 else []
    return {
        "map_data": map_data(scene, states, squares, seed),
        "gallery": [
            (kind, [picture_of(scene, states, one) for one in kind.examples]) for kind in kinds
        ],
        "canopy_scans": scans,
        "imaged_scans": list(scene.images),
        "judged_scans": list(scene.dead),
        "changes": [*first_to_last, *pairwise(scans)],
        "is_over_footprints": is_over_footprints,
        "size_name": scene.size.name,
        "least_probability": LEAST_PROBABILITY,
        "sure_link": SURE,
        "doubtful_link": DOUBTFUL,
        "border": BORDER,
    }
