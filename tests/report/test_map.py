import json

import numpy as np
import pandas as pd
import pytest
import shapely
from browser import opened
from jinja2.utils import htmlsafe_json_dumps
from seeds import generator

from crownlink.report.page import _ASSETS, map_data

pytestmark = pytest.mark.slow

TREES = 150_000
AWKWARD_ID = "</script><b>&"


def test_a_map_of_150_000_trees_zooms_to_single_links(tmp_path):
    rng = generator(1)
    places = np.vstack([[1000, 1000], rng.uniform(0, 2000, (TREES - 1, 2))])
    x, y = np.vstack([places, places + rng.normal(0, 0.3, places.shape)]).T
    ids = [AWKWARD_ID, *map(str, range(1, 2 * TREES))]
    records = pd.DataFrame(
        {"id": ids, "x": x, "y": y, "volume": 50, "scan": np.repeat([0, 1], TREES)}
    )
    pairs = pd.DataFrame({"a": range(TREES), "b": range(TREES, 2 * TREES), "probability": 0.87})
    data = map_data(records, pairs, shapely.box(0, 0, 2000, 2000), ["old", "new"])
    packed = htmlsafe_json_dumps(data, json.dumps)
    template = (_ASSETS / "report.html").read_text()
    section = template[template.index('<div class="map">') : template.index("<noscript>")]
    (tmp_path / "map.html").write_text(
        f'<meta charset="utf-8"><style>{(_ASSETS / "report.css").read_text()}</style>{section}'
        f'<script id="map-data" type="application/json">{packed}</script>'
        f"<script>{(_ASSETS / 'map.js').read_text()}</script>"
    )
    painted = """() => {
        const map = document.getElementById("map");
        const copy = new OffscreenCanvas(map.width, map.height).getContext("2d");
        copy.drawImage(map, 0, 0);
        const pixels = copy.getImageData(0, 0, map.width, map.height).data;
        return new Uint32Array(pixels.buffer).filter(Boolean).length;
    }"""

    with opened(tmp_path / "map.html") as page:
        page.wait_for_selector(f'#map[data-records-in-view="{2 * TREES}"]')
        assert page.evaluate(painted) > 100_000
        for _ in range(8):
            page.click("#zoom-in")
        page.wait_for_function("document.getElementById('map').dataset.recordsInView < 40")
        assert 0 < page.evaluate(painted) < 20_000
        page.hover("#map")
        assert f"old, id {AWKWARD_ID}, 50 m³" in page.inner_text("#map-tip")
        assert f"87% the same tree as new, id {TREES}" in page.inner_text("#map-tip")
        page.click("#zoom-all")
        page.wait_for_selector(f'#map[data-records-in-view="{2 * TREES}"]')
