"""Build the manual into site/ with Zensical, from the Markdown that the repository shows."""

import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert

ROOT = Path(__file__).absolute().parents[2]
PAGES, SITE = ROOT / "site-pages", ROOT / "site"
# Zensical takes one folder. Each file keeps its path in it, so that links need no change.
PUBLISHED = (
    "README.md",
    "CONTRIBUTING.md",
    "CITATION.cff",
    "config/README.md",
    "config/examples/*",
    "docs/*.md",
    "docs/*.csv",
    "docs/pictures/*",
    "docs/site.css",
    "src/crownlink/paper/stan/growth.stan",
)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def as_mathml(formula: re.Match[str]) -> str:
    """Browsers draw MathML by themselves, so formulas need no script from another site."""
    tag, latex = formula.groups()
    mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'


def main() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    for path in (path for pattern in PUBLISHED for path in ROOT.glob(pattern)):
        copy = PAGES / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    status = subprocess.run(command, cwd=ROOT, check=False).returncode
    shutil.rmtree(PAGES)
    if status:
        sys.exit(status)
    for page in SITE.rglob("*.html"):
        page.write_text(FORMULA.sub(as_mathml, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
