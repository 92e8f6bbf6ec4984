"""What surrounds every job: its log, its notes, and errors that reach the console."""

import errno
import functools
import logging
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from crownlink import __version__
from crownlink.core.atomic import write_json
from crownlink.core.errors import CrownlinkError
from crownlink.core.startup import resume_collections

SETTINGS_FOLDER = "sensitivity/work"
"""Under the results. Its jobs would repeat the site's warnings, so theirs stay in their logs."""
_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Notes(logging.Handler):
    """A job's warnings, and its counts of what it kept and left out."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(logging.WARNING)
        self.quiet = quiet
        self.warnings: list[str] = []
        self.counts: list[dict[str, Any]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.warnings:
            self.warnings.append(message)
            if not self.quiet:
                print(f"Warning: {message}", file=sys.stderr)

    def count(self, stage: str, subject: str, counts: Mapping[str, float]) -> None:
        self.counts += [
            {"stage": stage, "subject": subject, "what": what, "count": count}
            for what, count in counts.items()
        ]


@contextmanager
def noting() -> Iterator[Notes]:
    """Outside a job: crownlink's warnings reach the console, and are kept."""
    log, notes = logging.getLogger("crownlink"), Notes(quiet=False)
    log.addHandler(notes)
    try:
        yield notes
    finally:
        log.removeHandler(notes)


@contextmanager
def job(log_path: str, notes_path: str | None = None, aside: str = "") -> Iterator[Notes]:
    """`aside` names a fit other than the main one, whose warnings stay off the console.

    A script may enter it again with the same log, to keep each part's notes apart.
    """
    resume_collections()
    is_of_setting = f"/{SETTINGS_FOLDER}/" in log_path
    log, notes = logging.getLogger("crownlink"), Notes(quiet=bool(aside) or is_of_setting)
    log.addHandler(notes)
    try:
        _start_log(log_path)
        yield notes
        if notes_path:
            content = {"aside": aside, "warnings": notes.warnings, "counts": notes.counts}
            write_json(notes_path, {"version": __version__, **content})
    except Exception as error:
        cause = plain_cause(error)
        if cause is None:
            traceback.print_exc()
            cause = (
                f"crownlink did not expect this {type(error).__name__}: {error}\n"
                f"Please report it, with {log_path}."
            )
        if logging.root.handlers:  # the log itself may be what could not be written
            logging.error("%s", cause, exc_info=not isinstance(error, CrownlinkError))
        sys.exit(f"\nError{aside and f' in the fit {aside}'}: {cause}\n")
    finally:
        log.removeHandler(notes)


def plain_cause(error: Exception) -> str | None:
    """What went wrong and what to do. None if the fault is crownlink's."""
    if isinstance(error, CrownlinkError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"Memory ran out ({error}). Give the job more, or run with fewer --cores."
    # Arrow and HDF5 keep the system's words, though not always its error number.
    if any(os.strerror(number) in str(error) for number in _DISK_IS_FULL):
        return f"The disk is full ({error}). Free some space, and run again."
    if isinstance(error, PermissionError):
        return f"{error}. Check who may read and write there."
    return None


@functools.cache
def _start_log(path: str) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    log_file = logging.FileHandler(path, "w", encoding="utf-8")
    log_file.setLevel(logging.INFO)
    logging.basicConfig(handlers=[log_file], format="%(asctime)s %(levelname)s %(message)s")
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # on a full disk, each line would print a traceback
    logging.getLogger("crownlink").setLevel(logging.INFO)
