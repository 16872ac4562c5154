"""Holding back the warnings of one thread, so that n replicates do not warn n times.

`warnings.catch_warnings` acts on the whole process and breaks when threads overlap. Here one hook
is shared by all who hold warnings, and it acts only in their threads.
"""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeAlias

import numpy as np

# Each distinct warning, under its text, category, file and line.
Held: TypeAlias = dict[tuple[str, type[Warning], str, int], Warning | str]

_thread = threading.local()
_lock = threading.Lock()
_installed: list[AbstractContextManager[Any]] = []
_holders = 0


class _InUnfilteredThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_thread, "unfiltered", False)


class _Unfiltered(Warning, metaclass=_InUnfilteredThread):
    pass


class holding_warnings:
    """Collect this thread's distinct warnings, showing none.

    The caller's filters act first, so one may be ignored or raised, unless it is `unfiltered`.
    A worker gives the `filters` of the process that it works for.
    """

    def __init__(self, unfiltered: bool = False, filters: Sequence[Any] = ()) -> None:
        self._unfiltered, self._filters = unfiltered, filters

    def __enter__(self) -> Held:
        global _holders
        self._outer = getattr(_thread, "held", None), getattr(_thread, "unfiltered", False)
        with _lock:
            if not _holders:
                _install(self._filters)
            _holders += 1
        held: Held = {}
        _thread.held, _thread.unfiltered = held, self._unfiltered or self._outer[1]
        forget_shown()
        return held

    def __exit__(self, *_: object) -> None:
        global _holders
        _thread.held, _thread.unfiltered = self._outer
        with _lock:
            _holders -= 1
            if not _holders:
                _installed.pop().__exit__(None, None, None)


@contextmanager
def silenced() -> Iterator[Held]:
    """For work of our own, whose warnings and floating-point errors are not the user's business."""
    with holding_warnings(unfiltered=True) as held, np.errstate(all="ignore"):
        yield held


def forget_shown() -> None:
    """Setting a filter makes Python forget which warnings it has let through once already."""
    with _lock:
        warnings.simplefilter("always", _Unfiltered)


def current_filters() -> list[Any]:
    return [entry for entry in warnings.filters if entry[2] is not _Unfiltered]


def _install(filters: Sequence[Any]) -> None:
    _installed.append(warnings.catch_warnings())
    _installed[0].__enter__()
    if filters:
        warnings.filters = list(filters)
    show = warnings.showwarning

    def route(
        message: Warning | str, category: type[Warning], filename: str, lineno: int, *rest: Any
    ) -> None:
        held = getattr(_thread, "held", None)
        if held is None:
            show(message, category, filename, lineno, *rest)
        else:
            held[str(message), category, filename, lineno] = message

    warnings.showwarning = route  # type: ignore[assignment]


def release(held: Held, limit: int = 10) -> None:
    """Show the first few held warnings, which have passed the filters already."""
    for (_, category, filename, line), message in list(held.items())[:limit]:
        warnings.showwarning(message, category, filename, line)
