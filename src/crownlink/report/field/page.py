"""The stems' part of the report, and field/report.html, which has that part alone."""

from collections.abc import Mapping, Sequence
from typing import Any

from crownlink.report.field import results
from crownlink.report.field.pictures import plot_drawings
from crownlink.report.field.results import FieldResults
from crownlink.report.templates import embedded, templates


def field_fields(field: FieldResults) -> dict[str, Any]:
    """What the template field.html is filled from."""
    return {
        "sentences": results.in_words(field),
        "detection": results.detection_table(field),
        "fates": results.fate_table(field),
        "growth": results.growth_table(field),
        "plots": plot_drawings(field),
    }


def render_field(field: FieldResults, warnings: Sequence[str], images: Mapping[str, bytes]) -> str:
    template, fields = templates().get_template("part.html"), field_fields(field)
    return template.render(
        part="field.html", site=field.site, field=fields, warnings=warnings, images=embedded(images)
    )
