"""Where compiled code is kept between runs."""

import hashlib
import os
from pathlib import Path

import platformdirs


def cache_folder(kind: str, *ingredients: str) -> Path:
    """The folder for one build; any change of an ingredient gives another folder."""
    root = os.environ.get("CROWNLINK_CACHE") or platformdirs.user_cache_dir("crownlink")
    digest = hashlib.sha256("\0".join(ingredients).encode()).hexdigest()[:16]
    return Path(root).absolute() / f"{kind}-{digest}"
