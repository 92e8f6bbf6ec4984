"""The last release, which whole runs are timed beside."""

import io
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
COMMIT = "473c69b"


def checked_out(folder: Path) -> Path:
    """Its code, from this repository's history. It runs in today's environment."""
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder
