"""The lines of progress that a terminal shows during a run, one for each stage."""

import os
import sys
import threading
import time
from collections.abc import Mapping

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from crownlink.cli.stages import Standing, Timetable
from crownlink.core.progress import is_progress

_STANDARD_ERROR = 2


class Board:
    """While it is up, whatever this process or its jobs write to standard error goes above it."""

    def __init__(self, jobs_by_rule: Mapping[str, int]) -> None:
        self._timetable = Timetable(jobs_by_rule)
        self._lock = threading.Lock()  # the lines are drawn by another thread
        sys.stderr.flush()
        self._terminal = os.fdopen(
            os.dup(_STANDARD_ERROR), "w", encoding=sys.stderr.encoding, errors="replace"
        )
        self._live = Live(
            console=Console(file=self._terminal),
            get_renderable=self._table,
            refresh_per_second=1,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        outlet, inlet = os.pipe()
        os.dup2(inlet, _STANDARD_ERROR)
        os.close(inlet)
        self._reader = threading.Thread(target=self._pass_on, args=[outlet], daemon=True)
        self._live.start(refresh=True)
        self._reader.start()

    def start(self, job: int, rule: str) -> None:
        with self._lock:
            self._timetable.start(job, rule, time.monotonic())

    def finish(self, job: int) -> None:
        with self._lock:
            self._timetable.finish(job, time.monotonic())

    def close(self, *, keep: bool) -> None:
        """Without `keep`, the lines are wiped, so that an error is the last thing on the screen."""
        sys.stderr.flush()
        os.dup2(self._terminal.fileno(), _STANDARD_ERROR)
        self._reader.join(timeout=1)  # a job that outlives the run holds the pipe open
        self._live.transient = not keep
        self._live.stop()

    def _pass_on(self, outlet: int) -> None:
        with os.fdopen(outlet, encoding=self._terminal.encoding, errors="replace") as lines:
            for line in lines:
                if not is_progress(line):
                    self._live.console.print(Text.from_ansi(line.rstrip("\n")), soft_wrap=True)

    def _table(self) -> Table:
        with self._lock:
            standings = self._timetable.standings(time.monotonic())
        table = Table.grid(padding=(0, 2))
        for justify in ("left", "left", "right", "left"):
            table.add_column(justify=justify, no_wrap=True)
        for standing in standings:
            table.add_row(
                standing.stage,
                ProgressBar(standing.total, standing.done, width=20, complete_style="blue"),
                f"{standing.done}/{standing.total}",
                in_words(standing),
                style=None if standing.has_begun else "dim",
            )
        return table


def in_words(standing: Standing) -> str:
    """The stage's time, taken or left."""
    if standing.seconds is None:
        return "running" if standing.has_begun else "waiting"
    if standing.done >= standing.total:
        return f"done in {_duration(standing.seconds)}"
    roughly = _duration(max(5 * round(standing.seconds / 5), 5))
    return f"about {roughly} left" if standing.has_begun else f"waiting, then about {roughly}"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
