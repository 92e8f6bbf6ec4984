"""The tables of keys in config/README.md. `make docs` rewrites them."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from crownlink.config.section import Section
from crownlink.config.site import Site

_COLUMNS = "| Key | Default | Meaning |\n|---|---|---|\n"
_MARKER = "<!-- `make docs` writes the rest from the config's models. -->\n"


def with_current_tables(page: str) -> str:
    tables: dict[str, list[str]] = {}
    for key, field in _keys(Site, ""):
        heading = key.split(".")[0].removesuffix("[]") if "." in key else "site"
        value = None if field.is_required() else json.dumps(field.default, ensure_ascii=False)
        default = f"`{value}`" if value else "required"
        meaning = " ".join((field.description or "").split())
        row = f"| `{key}` | {'' if default == '`null`' else default} | {meaning} |\n"
        tables.setdefault(heading, []).append(row)
    return (page[: page.index(_MARKER)] + _MARKER) + "".join(
        f"\n## {heading.capitalize()}\n\n{_COLUMNS}{''.join(rows)}"
        for heading, rows in tables.items()
    )


def _keys(section: type[Section], prefix: str) -> Iterator[tuple[str, FieldInfo]]:
    suffixes: dict[Any, str] = {tuple: "[]", dict: ".<name>"}
    for name, field in section.model_fields.items():
        kinds = [field.annotation, *get_args(field.annotation)]
        inner = next((k for k in kinds if isinstance(k, type) and issubclass(k, Section)), None)
        if inner:
            yield from _keys(
                inner, f"{prefix}{name}{suffixes.get(get_origin(field.annotation), '')}."
            )
        else:
            yield prefix + name, field


if __name__ == "__main__":
    readme = Path(sys.argv[1])
    readme.write_text(with_current_tables(readme.read_text(encoding="utf-8")), encoding="utf-8")
