"""numba compilation with a cache that jobs can share, and that is rebuilt if stale or damaged."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite import binding as llvm
from numba.core.compiler_lock import global_compiler_lock

from crownlink.core.cache import cache_folder, discard_if_damaged, seal

_SETTINGS: Any = numba.config

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and cache the machine code in the user's cache."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """For a helper in a hot loop. It may not allocate or return arrays.

    numba otherwise counts references to each array argument on every call, which can cost more
    than the helper's own work.
    """
    return _compile(function, _nrt=False, forceinline=True)


def vectorised(function: Function) -> Function:
    """For a loop whose sums may be taken in any order, and so several terms at a time."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    # numba reads this setting as it decorates; the caller's own functions keep theirs.
    users_folder = _SETTINGS.CACHE_DIR
    _SETTINGS.CACHE_DIR = folder = _package_cache(Path(inspect.getfile(function)).parent)
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(
            function
        )
    finally:
        _SETTINGS.CACHE_DIR = users_folder
    if hasattr(dispatcher, "compile"):  # not with NUMBA_DISABLE_JIT
        dispatcher.compile = functools.partial(_guarded, dispatcher, dispatcher.compile, folder)
    return cast(Function, dispatcher)


def _guarded(
    dispatcher: Any, compile_or_load: Callable[[Any], Any], folder: str, signature: Any
) -> Any:
    """Compile or load one signature, one job at a time, and from intact files only."""
    # Two jobs that both add to numba's index can leave it pointing at each other's code.
    # numba's own lock comes first, or two threads could each hold one that the other waits for.
    with global_compiler_lock, FileLock(f"{folder}.lock", is_singleton=True):
        if signature in dispatcher.overloads:  # asked again for each call in other compiled code
            return compile_or_load(signature)
        # Catching errors would not do: damaged machine code may load, and then crash.
        for file in _cached_files(dispatcher):
            discard_if_damaged(file)
        entry_point = compile_or_load(signature)
        for file in _cached_files(dispatcher):
            seal(file)
        return entry_point


def _cached_files(dispatcher: Any) -> list[Path]:
    """numba's index of the function, and its code for each signature."""
    name = dispatcher.__name__.strip("<>")
    return list(Path(dispatcher.stats.cache_path).glob(f"*.{name}-*.nb[ic]"))


@functools.cache
def _package_cache(package: Path) -> str:
    # numba checks only a function's own file, and would miss an edit to a function it calls.
    folders = [package, *(f for f in package.parents if Path(__file__).parents[1] in f.parents)]
    files = sorted(path for folder in folders for path in folder.glob("*.py"))
    sources = (path.read_text(encoding="utf-8") for path in files)
    # The code is for this processor, and cluster nodes of another kind get their own.
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return str(cache_folder("numba", numba.__version__, *processor, *sources))
