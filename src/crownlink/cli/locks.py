"""Remove the locks that a dead run has left, which Snakemake would have the user remove by hand."""

import os
import re
import socket
from pathlib import Path

from crownlink.core.atomic import read_json, write_json

_LOCKS = Path(".snakemake/locks")
_OURS = re.compile(r"snakemake|crownlink|pdal")


def note_holder(name: str, has_remote_jobs: bool) -> None:
    """Say where the run that has just locked this site's results is going on."""
    write_json(_holder(name), {"host": socket.gethostname(), "has_remote_jobs": has_remote_jobs})


def locks_on(name: str) -> list[Path]:
    """Those of the runs that are making this site's results, or were when they died."""
    return [lock for lock in _LOCKS.glob("*.output.lock") if _holds(lock, name)]


def release_dead_locks(name: str) -> bool:
    """Whether this site had any. Those of a run on another machine or on a cluster are left."""
    if not (locks := locks_on(name)):
        return False
    here = {"host": socket.gethostname(), "has_remote_jobs": False}
    if (_holder(name).exists() and read_json(_holder(name)) != here) or _any_run_is_alive():
        return False
    for lock in locks:
        lock.with_name(lock.name.replace("output", "input")).unlink(missing_ok=True)
        lock.unlink(missing_ok=True)
    return True


def _holder(name: str) -> Path:
    return Path(".snakemake/crownlink", f"{name}.json")


def _holds(lock: Path, name: str) -> bool:
    """Another user's lock does not count, since their processes cannot be seen into."""
    try:
        is_own = lock.stat().st_uid == os.getuid()
        return is_own and f"results/{name}/" in lock.read_text(errors="replace")
    except FileNotFoundError:  # its run has just ended
        return False


def _any_run_is_alive() -> bool:
    """Whether another run, or a job that one has left behind, is at work in this folder."""
    import psutil

    own = {os.getpid(), *(parent.pid for parent in psutil.Process().parents())}
    for process in psutil.process_iter(["cwd", "cmdline", "exe"]):
        found = process.info
        can_be_a_job = Path(found["exe"] or "").name.lower().startswith(("python", "pdal"))
        is_here = found["cwd"] == str(Path.cwd()) and process.pid not in own
        if is_here and can_be_a_job and _OURS.search(" ".join(found["cmdline"] or ())):
            return True
    return False
