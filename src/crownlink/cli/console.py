"""What a run shows of Snakemake's messages. Its log file gets them all."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any, TextIO

from crownlink.cli.board import Board

_CONSOLE_HANDLER = "DefaultStreamHandler"
_ROUTINE_EVENTS = ("workflow_started", "run_info", "resources_info", "job_started", "job_finished")
_ROUTINE_LINES = (
    "Assuming unrestricted",
    "Building DAG",
    "Using shell",
    "Provided ",
    "Rules claiming",
    "Conda environments",
    "Select jobs",
    "Removing temporary",
    "Elapsed time",
)
_PROFILE_NOTE = "for setting default command line arguments."


@contextmanager
def in_brief(logger: logging.Logger) -> Iterator[None]:
    """A line for each stage in a terminal, and elsewhere a line for each job."""
    is_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    brief = _Brief(is_terminal)

    def attach(_: logging.LogRecord) -> bool:
        """Snakemake makes its handlers as it starts, so they are found with its first message."""
        for handler in logger.handlers:
            if handler.name == _CONSOLE_HANDLER:
                handler.addFilter(brief)
        return True

    logger.addFilter(attach)
    try:
        with redirect_stderr(_WithoutProfileNote(sys.stderr)):
            yield
    finally:
        logger.removeFilter(attach)
        brief.take_down(keep=False)


class _Brief(logging.Filter):
    def __init__(self, is_terminal: bool) -> None:
        super().__init__()
        self._is_terminal = is_terminal
        self._board: Board | None = None
        self._has_failed = False

    def filter(self, record: logging.LogRecord) -> bool:
        event, message = str(getattr(record, "event", "")), str(record.msg)
        self._has_failed |= record.levelno >= logging.ERROR
        if self._is_terminal:
            self._update_board(event, vars(record))
        elif event == "job_info":
            _say(_starting(vars(record)))
        if message.startswith("Nothing to be done"):
            _say("Nothing to be done: all that was asked for is up to date, under results/.")
            return False
        if message.startswith("Complete log"):
            return self._has_failed
        if event == "progress":
            return not self._is_terminal
        return event not in (*_ROUTINE_EVENTS, "job_info") and not message.startswith(
            _ROUTINE_LINES
        )

    def take_down(self, *, keep: bool) -> None:
        if self._board:
            self._board.close(keep=keep)
            self._board = None

    def _update_board(self, event: str, details: dict[str, Any]) -> None:
        if not self._board:
            if event == "run_info" and "stats" in details:
                self._board = Board(details["stats"])
        elif event == "job_info":
            self._board.start(details["jobid"], details["rule_name"])
        elif event == "job_finished":
            self._board.finish(details["job_id"])
        elif event == "progress" and details["done"] == details["total"]:
            self.take_down(keep=True)


def _starting(details: dict[str, Any]) -> str:
    wildcards = (str(value) for value in details["wildcards"].values() if value != "")
    return " ".join(["Starting", details["rule_name"], *wildcards])


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


class _WithoutProfileNote:
    """Snakemake prints which profile it uses, and does not log it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._follows_note = False

    def write(self, text: str) -> int:
        ends_note = self._follows_note and text == "\n"
        self._follows_note = text.endswith(_PROFILE_NOTE)
        return len(text) if self._follows_note or ends_note else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
