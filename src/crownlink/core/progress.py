"""Say how far a long loop has come."""

import logging
import re
import sys
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

log = logging.getLogger(__name__)

_SECONDS_BETWEEN = 15.0

Item = TypeVar("Item")


def announce(line: str) -> None:
    log.info("%s", line)
    print(line, file=sys.stderr)


def is_progress(line: str) -> bool:
    """Whether `with_progress` wrote this line."""
    return bool(re.search(r": [\d,]+ of [\d,]+, about \d+ (s|min) to go$", line))


def with_progress(items: Collection[Item], what: str) -> Iterator[Item]:
    """Silent unless the loop is slow. Whole lines suit a terminal, a log and a notebook alike."""
    started = reported = time.monotonic()
    for done, item in enumerate(items):
        now = time.monotonic()
        if done <= 1:  # the first item may have had to compile
            started = reported = now
        elif now - reported >= _SECONDS_BETWEEN:
            left = (now - started) * (len(items) - done) / (done - 1)
            remaining = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
            announce(f"{what}: {done:,} of {len(items):,}, about {remaining} to go")
            reported = now
        yield item
