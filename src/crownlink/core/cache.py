"""Where compiled code is kept between runs, and how damage to it is noticed."""

import hashlib
import os
from pathlib import Path

import platformdirs


def cache_folder(kind: str, *ingredients: str) -> Path:
    """The folder for one build; any change of an ingredient gives another folder."""
    root = os.environ.get("CROWNLINK_CACHE") or platformdirs.user_cache_dir("crownlink")
    digest = hashlib.sha256("\0".join(ingredients).encode()).hexdigest()[:16]
    return Path(root).absolute() / f"{kind}-{digest}"


def seal(file: Path) -> None:
    """Keep the file's checksum beside it."""
    if not is_intact(file):
        _seal_of(file).write_bytes(_checksum(file))


def is_intact(file: Path) -> bool:
    """Whether the file is there, and is as it was when it was sealed."""
    try:
        return _seal_of(file).read_bytes() == _checksum(file)
    except FileNotFoundError:
        return False


def discard_if_damaged(file: Path) -> None:
    """Delete the file unless it is intact, so that it is built again."""
    if not is_intact(file):
        file.unlink(missing_ok=True)


def _seal_of(file: Path) -> Path:
    return file.with_name(f"{file.name}.sha256")


def _checksum(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).hexdigest().encode()
