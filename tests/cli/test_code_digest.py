import ast

import pytest
from shared_data import ROOT

from crownlink.cli.code_digest import PACKAGE, code_behind


def imported_by(file):
    """By Python's own parser."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                top, *inner = name.split(".")
                for parts in (inner, inner[:-1]) if top == "crownlink" else ():
                    if parts and (path := PACKAGE.joinpath(*parts).with_suffix(".py")).exists():
                        yield path


def test_no_import_is_overlooked():
    reached = [code_behind(script) for script in (ROOT / "scripts").glob("*.py")]
    imports = {f: set(imported_by(f)) for f in set().union(*reached) if f.suffix == ".py"}
    assert all(imports.get(file, set()) <= files for files in reached for file in files)
    assert len(imports) > 150


@pytest.mark.parametrize("pattern", ["*.stan*", "*pp", "makefile"])
def test_stans_files_are_behind_the_fits_and_not_the_chains(pattern):
    files = set(PACKAGE.rglob(pattern))
    assert files and files <= code_behind(ROOT / "scripts/fit_draws.py")
    assert not files & code_behind(ROOT / "scripts/run_chain.py")
