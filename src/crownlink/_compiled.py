"""numba compilation with a cache that cannot go stale."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from crownlink._cache import cache_folder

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


def _compile(function: Function, **options: Any) -> Function:
    # numba reads this setting as it decorates; the caller's own functions keep theirs.
    users_folder = _SETTINGS.CACHE_DIR
    _SETTINGS.CACHE_DIR = _package_cache(Path(inspect.getfile(function)).parent)
    try:
        jit = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
        return cast(Function, jit(function))
    finally:
        _SETTINGS.CACHE_DIR = users_folder


@functools.cache
def _package_cache(package: Path) -> str:
    # numba checks only a function's own file, and would miss an edit to a function it calls.
    folders = [package, *(f for f in package.parents if Path(__file__).parent in f.parents)]
    files = sorted(path for folder in folders for path in folder.glob("*.py"))
    sources = (path.read_text(encoding="utf-8") for path in files)
    return str(cache_folder("numba", *sources))
