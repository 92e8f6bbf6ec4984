"""Read a config file, and catch what YAML loaders misread in silence."""

import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from crownlink.core.errors import ConfigError
from crownlink.core.text import read_text

# What word processors put in place of quotes and spaces.
_CURLY = tuple("“”„‘")
_ODD = "[\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000]"
# Within a value, such as a file's name, it may be meant.
_ODD_SPACE = re.compile(rf"(?:^|[-:,\[{{ ])({_ODD})|({_ODD})(?:$|[:,\]}} #])")
_QUOTED_OR_COMMENT = re.compile(r"""(?<!\w)("[^"]*"|'[^']*')|(?:^|(?<= ))#.*""")


def check_yaml(path: Path) -> None:
    load_config(read_text(path), path)


def load_config(text: str, path: Path) -> dict[str, Any]:
    _refuse_odd_spaces(text, path)
    try:
        for node, fault in _faults(yaml.compose(text)):
            raise ConfigError(f"{path}, line {node.start_mark.line + 1}: {fault}")
        config = yaml.safe_load(text)
    except yaml.YAMLError as error:
        with suppress(ValueError):
            return dict(json.loads(text))  # JSON may be indented with tabs
        raise ConfigError(f"{path}{_explain(error, text)}") from None
    if not isinstance(config, dict):
        raise ConfigError(f"{path} holds no keys. It needs at least 'name' and 'scans'.")
    return config


def _refuse_odd_spaces(text: str, path: Path) -> None:
    for number, line in enumerate(text.splitlines(), start=1):
        if found := _ODD_SPACE.search(_QUOTED_OR_COMMENT.sub("x", line)):
            name = unicodedata.name(found[1] or found[2]).lower()
            raise ConfigError(
                f"{path}, line {number}: it has a {name}, as text pasted from a page may, which "
                "YAML does not take for a space. Type a plain one, or delete it."
            )


def _explain(error: yaml.YAMLError, text: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or not error.problem_mark:
        return f" is not YAML: {error}"
    number = error.problem_mark.line
    line = [*text.splitlines(), "", ""][number]
    fix = "Check the indentation, brackets and quotes here and just above."
    if "\t" in line:
        fix = "Replace its tabs with spaces."
    elif "*" in line or "\\" in line:
        fix = "Put paths in single quotes, with '/' between folders."
    return f", line {number + 1}: {error.problem}. {fix}"


def _faults(node: yaml.Node | None) -> Iterator[tuple[yaml.Node, str]]:
    if isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            if (name := str(key.value)) in seen:
                yield key, f"'{name}' is given twice, and the first would be lost. Merge the two."
            seen.add(name)
            if name == "name" and value.tag.endswith(":int") and "_" in value.value:
                yield value, f"YAML reads {value.value} as one number. Put it in quotes."
            yield from _faults(key)
            yield from _faults(value)
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _faults(item)
    elif node and node.tag.endswith(":int") and re.match(r"[+-]?0\d|.*:", node.value):
        yield node, f"YAML reads {node.value} in base 8 or 60. Put it in quotes."
    elif node and node.tag.endswith(":timestamp"):
        try:
            yaml.safe_load(node.value)
        except ValueError:
            yield node, f"{node.value} is not a date. Write year-month-day."
    elif isinstance(node, yaml.ScalarNode) and not node.style and node.value.startswith(_CURLY):
        yield node, f"{node.value} starts with a curly quote. Type a plain one."
