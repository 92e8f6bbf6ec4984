"""What went into a result."""

import hashlib
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from crownlink import __version__

FORMAT_VERSION = 2
"""Of the files under results/. Raise it, and keep reading the old ones, when a layout changes."""


def provenance(
    config: Mapping[str, Any], checksums: Mapping[str, str], stan: str
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "config": config,
        "versions": {
            "crownlink": __version__,
            "python": platform.python_version(),
            "stan": stan,
            **_dependency_versions(),
        },
        "inputs": {path: {"sha256": digest} for path, digest in checksums.items()},
    }


def _dependency_versions() -> dict[str, str]:
    versions = {}
    for requirement in metadata.requires("crownlink") or []:
        name = re.split(r"[^\w.-]", requirement)[0]
        if "extra ==" not in requirement:
            with suppress(metadata.PackageNotFoundError):  # httpstan, beside a user's CmdStan
                versions[name] = metadata.version(name)
    return versions


def checksum(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
