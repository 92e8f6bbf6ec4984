"""Keep the finished pages in step with the target `sensitivity`. It needs no numerical library.

The pages cannot wait for that target, and it cannot make the report, which needs Stan. So they
have marked places, which are filled or emptied as each run starts and ends.
"""

import os
import re
from pathlib import Path
from typing import Any

from crownlink.core.atomic import read_json, write_text

PASSAGES = "sensitivity/work/passages.json"
"""Under the results' folder. It has the `count`, `section` and `methods` as HTML, and `lines`."""
NOT_RUN = (
    "The count moves with the window in which tops are sought, and its interval leaves that out: "
    "“crownlink run site.yaml sensitivity” shows by how much."
)
_PAGES = "stand/census.html", "report.html"
_PLACE = re.compile(r"(<!--sensitivity (\w+)-->).*?(<!--end-->)", re.DOTALL)


def current_passages(results: Path) -> dict[str, Any]:
    """Empty if the target has not run, or if its summary has been set aside as outdated."""
    files = results / "sensitivity/summary.csv", results / PASSAGES
    return read_json(results / PASSAGES) if all(map(Path.exists, files)) else {}


def update_pages(results: Path) -> None:
    texts = {"count": NOT_RUN, "section": "", "methods": "", **current_passages(results)}
    for page in filter(Path.exists, (results / name for name in _PAGES)):
        was, times = page.read_text(encoding="utf-8"), page.stat()
        now = _filled(was, texts, "./" if page.parent == results else "../")
        if now != was:
            write_text(page, now)
            # A later time would tell Snakemake that the rest of the page is as new.
            os.utime(page, ns=(times.st_atime_ns, times.st_mtime_ns))


def _filled(page: str, texts: dict[str, Any], way_to_results: str) -> str:
    def in_place(place: re.Match[str]) -> str:
        return place[1] + texts[place[2]].replace('href="./', f'href="{way_to_results}') + place[3]

    return _PLACE.sub(in_place, page)
