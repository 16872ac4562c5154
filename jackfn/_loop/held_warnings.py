"""Holding back the warnings of one thread, so that n replicates do not warn n times.

`warnings.catch_warnings` acts on the whole process and breaks when threads overlap. Here one
filter is shared by all who hold warnings, and it matches only in their threads.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

Held: TypeAlias = dict[tuple[str, type[Warning], str, int], None]

_thread = threading.local()
_lock = threading.Lock()
_installed = ExitStack()
_holders = 0


class _InHoldingThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_thread, "held", None) is not None


class _AnyHeld(Warning, metaclass=_InHoldingThread):
    pass


@contextmanager
def holding_warnings() -> Iterator[Held]:
    """Collect this thread's distinct warnings as (text, category, file, line), showing none."""
    global _holders
    outer = getattr(_thread, "held", None)
    with _lock:
        if not _holders:
            _install()
        _holders += 1
    try:
        _thread.held = {}
        yield _thread.held
    finally:
        _thread.held = outer
        with _lock:
            _holders -= 1
            if not _holders:
                _installed.close()


def _install() -> None:
    _installed.enter_context(warnings.catch_warnings())
    show = warnings.showwarning

    def route(
        message: Warning | str, category: type[Warning], filename: str, lineno: int, *rest: Any
    ) -> None:
        held = getattr(_thread, "held", None)
        if held is None:
            show(message, category, filename, lineno, *rest)
        else:
            held[str(message), category, filename, lineno] = None

    warnings.simplefilter("always", _AnyHeld)
    warnings.showwarning = route  # type: ignore[assignment]


def release(held: Held, limit: int = 10) -> None:
    """Issue the first few held warnings, under the caller's filters."""
    for text, category, filename, line in list(held)[:limit]:
        # Some categories take other arguments than a text, so their constructor is passed over.
        warnings.warn_explicit(category.__new__(category, text), category, filename, line)
