"""Write files so that they appear whole or not at all."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from crownlink.core.errors import CrownlinkError

PathLike = str | os.PathLike[str]


@contextmanager
def staged(path: PathLike) -> Iterator[Path]:
    """A scratch path of the same name, moved to `path` if the block ends well."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=final.parent) as folder:
        scratch = Path(folder) / final.name
        yield scratch
        scratch.replace(final)


def not_written(path: PathLike) -> CrownlinkError:
    """For libraries that do not pass on what the system told them."""
    return CrownlinkError(
        f"{path} could not be written whole. The disk is probably full: free some space, and run "
        "again."
    )


def write_text(path: PathLike, text: str) -> None:
    with staged(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: PathLike, content: Any, indent: int | None = 1) -> None:
    """Long lists of numbers are written several times faster with no `indent`."""
    text = json.dumps(
        content, indent=indent, ensure_ascii=False, default=lambda array: array.tolist()
    )
    write_text(path, text + "\n")


def read_json(path: PathLike) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))
