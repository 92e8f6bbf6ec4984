"""Tell whether the code behind a rule has changed: its script, and all that the script imports."""

import functools
import hashlib
import re
from pathlib import Path

PACKAGE = Path(__file__).absolute().parents[1]

# Parsing the modules would add a second to every cluster job. ruff keeps imports in this form.
_IMPORT = re.compile(r"^ *from crownlink\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# Any module of the package may be the one that is named.
_IMPORT_BY_NAME = re.compile(r'import_module\(f"crownlink\.([\w.]+)\.\{')
# Stan programs, their launcher, the report's page, and tables that the code reads.
_OTHER_CODE = ("*.stan*", "*.[ch]pp", "makefile", "*.html", "*.css", "*.js", "*.csv")


def code_digest(script: Path, package: Path = PACKAGE) -> str:
    """A digest of the `code_behind` a script, the same wherever and whenever it is installed."""
    digests = sorted(map(_digest, code_behind(script, package)))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def code_behind(script: Path, package: Path = PACKAGE) -> set[Path]:
    """The script, the modules that it reaches by imports, and the other code in their folders."""
    found, waiting = set(), [script]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _imported_by(file, package)
    folders = {file.parent for file in found - {script}}
    return found.union(*map(_other_code, folders))


@functools.cache
def _imported_by(file: Path, package: Path) -> list[Path]:
    modules: list[Path] = []
    text = file.read_text(encoding="utf-8")
    for folder in _IMPORT_BY_NAME.findall(text):
        modules += package.joinpath(*folder.split(".")).glob("*.py")
    for module, names in _IMPORT.findall(text):
        path = package.joinpath(*module.split("."))
        candidates = (
            [path / name for name in re.findall(r"\w+", names)] if path.is_dir() else [path]
        )
        modules += [candidate.with_suffix(".py") for candidate in candidates]
    return [module for module in modules if module.exists()]


@functools.cache
def _other_code(folder: Path) -> list[Path]:
    """The files in a package, and in those of its folders that are no packages themselves."""
    inner = [path for path in folder.iterdir() if not (path / "__init__.py").exists()]
    places = [folder, *filter(Path.is_dir, inner)]
    return [file for place in places for pattern in _OTHER_CODE for file in place.glob(pattern)]


@functools.cache
def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()
