"""The note that stands in an outcome's folder when the data do not give it."""

from pathlib import Path

from crownlink.core.atomic import PathLike, staged, write_text

_NOT_FITTED = "not_fitted.txt"


def write_not_fitted(folder: PathLike, reason: str) -> None:
    with staged(folder) as scratch:
        scratch.mkdir()
        write_text(scratch / _NOT_FITTED, f"{reason}\n")


def why_not_fitted(folder: PathLike) -> str | None:
    path = Path(folder, _NOT_FITTED)
    return path.read_text(encoding="utf-8").strip() if path.exists() else None
