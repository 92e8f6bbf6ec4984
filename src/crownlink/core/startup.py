"""Spare a job the garbage collections that would take a quarter of its start-up and exit.

The numerical libraries make very many lasting objects, and each full collection visits them all.
"""

import atexit
import gc
import sys

_USUAL = gc.get_threshold()
_WHILE_IMPORTING = 100_000


def put_off_collections() -> None:
    """If this process is a script that Snakemake runs, collect seldom until its work begins."""
    if "snakemake" in sys.modules and hasattr(sys.modules["__main__"], "snakemake"):
        gc.set_threshold(_WHILE_IMPORTING)


def resume_collections() -> None:
    """Collect as usual again, but not among the objects that there are so far, nor at exit."""
    if gc.get_threshold()[0] == _WHILE_IMPORTING:
        gc.freeze()
        gc.set_threshold(*_USUAL)
        atexit.register(gc.freeze)
