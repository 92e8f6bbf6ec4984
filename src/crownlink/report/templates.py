"""Fill the templates under assets/."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2


def templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def embedded(images: Mapping[str, bytes]) -> dict[str, str]:
    return {name: base64.b64encode(png).decode() for name, png in images.items()}
