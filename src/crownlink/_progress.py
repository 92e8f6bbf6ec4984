"""Say how far a long loop has come."""

import logging
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

log = logging.getLogger(__name__)
"""Jobs and the Python API show its records on the console."""

_SECONDS_BETWEEN = 15.0

Item = TypeVar("Item")


def with_progress(items: Collection[Item], what: str) -> Iterator[Item]:
    """Silent unless the loop is slow. Whole lines suit a terminal, a log and a notebook alike."""
    started = reported = time.monotonic()
    for done, item in enumerate(items):
        if done and (now := time.monotonic()) - reported >= _SECONDS_BETWEEN:
            left = (now - started) * (len(items) - done) / done
            remaining = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
            log.info("%s: %d of %d, about %s to go", what, done, len(items), remaining)
            reported = now
        yield item
