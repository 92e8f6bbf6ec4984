"""The notes that stand in place of results that the data do not give."""

from pathlib import Path

from crownlink.core.atomic import PathLike, read_json, staged, write_json, write_text
from crownlink.io.posteriors import write_no_posterior

_NOT_FITTED = "not_fitted"


def write_not_fitted(folder: PathLike, reason: str) -> None:
    """In place of an outcome's folder."""
    with staged(folder) as scratch:
        scratch.mkdir()
        write_text(scratch / f"{_NOT_FITTED}.txt", f"{reason}\n")


def why_not_fitted(folder: PathLike) -> str | None:
    path = Path(folder, f"{_NOT_FITTED}.txt")
    return path.read_text(encoding="utf-8").strip() if path.exists() else None


def write_model_not_fitted(growth: PathLike, fit: str, reason: str) -> None:
    """In place of the two files that one of the paper's fits has in the folder `growth`."""
    write_json(Path(growth, f"{fit}_pilot.json"), {_NOT_FITTED: reason})
    write_no_posterior(Path(growth, f"{fit}.nc"), {_NOT_FITTED: reason})


def why_model_not_fitted(growth: PathLike, fit: str) -> str | None:
    path = Path(growth, f"{fit}_pilot.json")
    return read_json(path).get(_NOT_FITTED) if path.exists() else None


def all_not_fitted(growth: Path) -> dict[str, str]:
    """Every reason in the folder, by the name of its outcome or of the paper's fit."""
    fits = (path.name.removesuffix("_pilot.json") for path in sorted(growth.glob("*_pilot.json")))
    reasons = {path.name: why_not_fitted(path) for path in sorted(growth.glob("*/"))}
    reasons |= {fit: why_model_not_fitted(growth, fit) for fit in fits}
    return {name: reason for name, reason in reasons.items() if reason}
