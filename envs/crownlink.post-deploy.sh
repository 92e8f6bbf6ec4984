#!/usr/bin/env bash
# Snakemake runs this once it has built the environment. The Snakefile sets the variable.
set -euo pipefail
if [ -f "$CROWNLINK_CHECKOUT/pyproject.toml" ]; then
    python -m pip install --no-deps --editable "$CROWNLINK_CHECKOUT"
else
    # An installed workflow lies inside the package, which is pure Python and can be shared.
    package=$(dirname "$CROWNLINK_CHECKOUT")
    ln -s "$package" "$package"-*.dist-info \
        "$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')"
fi
