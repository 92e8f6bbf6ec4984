"""Check the inputs in a process of its own, whose libraries and memory then end with it.

Snakemake's own process lasts for the whole run, often on a login node.
"""

import os
import pickle
import subprocess
import sys

from crownlink.config.site import Site
from crownlink.core.errors import CrownlinkError, InputError

_REFUSED = 3


def check_apart(site: Site) -> None:
    """Raise an `InputError` with whatever `check_inputs` refuses."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps(site),
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        check=False,
    )
    if done.returncode == _REFUSED:
        raise InputError(os.fsdecode(done.stdout))
    done.check_returncode()


def _check_what_is_piped() -> None:
    from crownlink.cli.check import check_inputs  # slow to import

    try:
        check_inputs(pickle.load(sys.stdin.buffer))
    except CrownlinkError as error:
        sys.stdout.buffer.write(os.fsencode(str(error)))
        sys.exit(_REFUSED)


if __name__ == "__main__":
    _check_what_is_piped()
