"""Work a thing out once for each history, since each outcome asks for it."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from crownlink.history.history import History

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """Keep the results of `function(history, *arguments)` for just as long as the history lives."""
    results: WeakKeyDictionary[History, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

    @functools.wraps(function)
    def recalled(history: History, *arguments: Any) -> Any:
        known = results.setdefault(history, {})
        if arguments not in known:
            known[arguments] = function(history, *arguments)
        return known[arguments]

    return cast(Function, recalled)
