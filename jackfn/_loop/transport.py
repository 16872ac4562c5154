"""What must travel with a task, so that it runs on a worker as it would here; and the way back."""

import decimal
import os
import pickle
import random
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from jackfn._base.types import is_pandas
from jackfn._loop.held_warnings import current_filters, holding_warnings, silenced

Setting = Callable[[], AbstractContextManager[Any]]


@dataclass(frozen=True)
class Context:
    """The caller's settings. A thread has its own of some, and a process its own of all."""

    home: int
    of_thread: list[Setting]
    of_process: list[Setting]

    @property
    def is_abroad(self) -> bool:
        return os.getpid() != self.home

    @contextmanager
    def applied(self) -> Iterator[None]:
        with ExitStack() as stack:
            for setting in self.of_process * self.is_abroad + self.of_thread:
                stack.enter_context(setting())
            yield


def current_context() -> Context:
    handler: Any = np.geterrcall()
    of_thread: list[Setting] = [
        partial(np.errstate, call=handler, **np.geterr()),
        partial(decimal.localcontext, decimal.getcontext().copy()),
    ]
    if special := sys.modules.get("scipy.special"):
        of_thread.append(partial(special.errstate, **special.geterr()))
    if sklearn := sys.modules.get("sklearn"):
        of_thread.append(partial(sklearn.config_context, **sklearn.get_config()))
    filters = [entry for entry in current_filters() if _survives(entry)]
    of_process: list[Setting] = [partial(holding_warnings, filters=filters)]
    if "pandas" in sys.modules:
        of_process.insert(0, partial(_with_pandas_options, _pandas_options()))
    return Context(os.getpid(), of_thread, of_process)


def _pandas_options() -> dict[str, Any]:
    """Those that bear on results."""
    options = import_module("pandas").options
    with silenced():  # some are deprecated
        groups = {name: getattr(options, name) for name in ("mode", "compute", "future")}
        return {f"{name}.{k}": getattr(g, k) for name, g in groups.items() for k in dir(g)}


@contextmanager
def _with_pandas_options(wanted: dict[str, Any]) -> Iterator[None]:
    own = _pandas_options()
    changed = [name for name in own if own[name] != wanted.get(name, own[name])]

    def adopt(options: dict[str, Any]) -> None:
        with silenced():
            for name in changed:
                import_module("pandas").set_option(name, options[name])

    adopt(wanted)
    try:
        yield
    finally:
        adopt(own)


def generators_in(task: object) -> list[object]:
    """The random generators of which each batch on a worker would get a copy."""
    from cloudpickle import Pickler

    found: list[object] = []
    kinds = np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random

    class Finder(Pickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> int | None:
            if isinstance(value, kinds) and not isinstance(value, random.SystemRandom):
                found.append(value)
                return 0
            return 0 if isinstance(value, np.ndarray) or is_pandas(value) else None

    with open(os.devnull, "wb") as nowhere, suppress(Exception):  # threads need no pickles
        Finder(nowhere).dump(task)
    return found


def portable_error(error: Exception) -> Exception:
    """The error in a form that survives the way home, with its traceback as a note."""
    note = "".join(traceback.format_tb(error.__traceback__))
    if not _survives(error):
        error = type(type(error).__name__, (Exception,), {})(str(error))
    error.add_note(f"On the worker:\n{note}")
    return error


def portable_warning(message: Warning | str) -> Any:
    """Unpickles as the warning, without its constructor, which may want other arguments."""
    copy = _Fields(message) if isinstance(message, Warning) else message
    return copy if _survives(copy) else str(message)


@dataclass(frozen=True)
class _Fields:
    of: Warning

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (type(self.of),), {"args": self.of.args, **vars(self.of)}


def _blank(category: type[Warning]) -> Warning:
    return category.__new__(category)


def _survives(value: object) -> bool:
    from cloudpickle import dumps

    try:
        pickle.loads(dumps(value))
    except Exception:
        return False
    return True
