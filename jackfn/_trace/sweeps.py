"""Generators over the rows, as in `sum(v * v for v in x if v > 0)`.

The generator is given one item that stands for every row. If it tests that item, it is given another
for the rows that go the other way, until each row has taken its path.
"""

import dis
import operator
import sys
from collections.abc import Iterator
from itertools import takewhile
from traceback import walk_stack
from types import CodeType
from typing import Any, NoReturn

import numpy as np

from jackfn._trace.blame import is_users
from jackfn._trace.core import is_elementwise, replace, with_operators
from jackfn._trace.standin import ITERATED, ListStandIn, Proxy, Recorder

_MAX_PATHS = 16
_MAX_COLUMNS = 50
_CHANGING = set(
    "STORE_DEREF STORE_GLOBAL STORE_ATTR STORE_SUBSCR append add extend insert update".split()
)
_NOT_ON_TRUTHS = operator.add, operator.sub, operator.neg, operator.invert


class EachRow(Proxy):
    """Stands in for one number of whichever row a generator has reached."""

    __slots__ = ()

    def __bool__(self) -> bool:
        return bool(self._session.sweep.test(self)) if self._session.sweep else self._one_row()

    def _one_row(self, *_: Any) -> NoReturn:
        self._session.stop(f"{ITERATED} one by one")

    __round__ = __int__ = __float__ = __index__ = _one_row


with_operators(EachRow)


class Sweep:
    """One run of a generator."""

    def __init__(self, session: Recorder) -> None:
        self.session, self.step = session, 0
        # The first path is taken twice, which shows up a generator that counts or remembers.
        self._paths: list[tuple[bool, ...]] = [(), ()]
        self._forced: tuple[bool, ...] = ()
        self._choices: list[bool] = []
        self._finished = False
        self._mask: Any = None
        self._zeros: Any = None

    def gather(self, items: Iterator[Any], check: bool) -> Any:
        """A list of the items, or a stand-in for one if they come from the rows."""
        found = [(self.step, self._mask, self._as_rows(item)) for item in items]
        if not self.step:
            return [item for _, _, item in found]
        paths = {step: (mask, item) for step, mask, item in found}
        first = paths.pop(1, (None, None))
        if not (self._finished and paths) or len(found) != len({step for step, *_ in found}):
            self.session.stop("its generator does not make one item of each row")
        if check and not all(map(_alike, first, paths.get(2, (None, None)))):
            self.session.stop("what its generator makes of a row depends on the rows before")
        values, kept = self._zeros, self._zeros != 0
        for mask, item in paths.values():
            if mask is None:
                return (item + self._zeros).tolist()
            values, kept = np.where(mask, item, values), kept | mask
        return (values if len(paths) == self.step - 1 else values[kept]).tolist()

    def _as_rows(self, item: Any) -> Any:
        if self.step and type(item) is not EachRow and np.ndim(_full(item)):
            self.session.stop("its generator makes more than a number of each row")
        return self.session.wrap(item._value) if type(item) is EachRow else item

    def row(self, source: Proxy, taken: int) -> Any:
        """The next item of an iterator that has given `taken`; those of a `zip` go in step."""
        if taken not in (self.step, self.step - 1) or self.step > _MAX_PATHS:
            self.session.stop("its generator pairs different rows, or tests them in too many ways")
        if taken == self.step:
            self._finished = not self._paths
            if self._finished:
                raise StopIteration
            self.step, self._forced = self.step + 1, self._paths.pop(0)
            self._choices, self._mask = [], None
        rows = source._apply(np.asarray, (source,), {})
        is_narrow = rows.dtype != bool and rows.dtype.itemsize < 8  # and would wrap around
        if is_narrow or rows.ndim > 2 or (rows.ndim == 2 and rows.shape[1] > _MAX_COLUMNS):
            self.session.stop(f"{ITERATED} one by one")
        columns = [rows] if rows.ndim == 1 else list(rows.T)
        self._zeros = np.zeros_like(columns[0], int)
        items = [EachRow(self.session, column._value) for column in columns]
        if rows.ndim == 1:
            return items[0]
        nested = isinstance(source, ListStandIn) and source._kinds[1] in (list, tuple)
        return items if nested else np.fromiter(items, object)

    def test(self, condition: EachRow) -> bool:
        """The truth of a condition on this path, which then holds only for the rows that agree."""
        frames = takewhile(
            lambda f: f.f_code.co_name != "gather", (f for f, _ in walk_stack(sys._getframe()))
        )
        if any(_has_effects(f.f_code) for f in frames if is_users(f.f_globals.get("__name__", ""))):
            self.session.stop(
                "its generator changes something, which would happen once for all rows"
            )
        place = len(self._choices)
        choice = self._forced[place] if place < len(self._forced) else True
        if place >= len(self._forced) and self.step > 1:
            self._paths.append((*self._choices, False))
        self._choices.append(choice)
        rows = self._as_rows(condition)
        agree = rows != 0 if choice else rows == 0
        self._mask = agree if self._mask is None else self._mask & agree
        return choice

    def apply(self, op: Any, args: tuple[Any, ...]) -> EachRow:
        """An operation on the item, if doing it on all the rows at once is the same."""
        if op is float:
            op, args = operator.mul, (*args, 1.0)
        others = (np.ndim(_full(arg)) for arg in args if type(arg) is not EachRow)
        if any(others) or not (is_elementwise(op) or op is np.where):
            self.session.stop(f"{ITERATED} one by one")
        result = self.session.apply(op, replace(args, EachRow, self._as_rows), {})
        if op in _NOT_ON_TRUTHS and result.dtype == bool:
            self.session.stop("it does arithmetic on truths, which differs in Python and NumPy")
        return EachRow(self.session, result._value)


class RowIterator:
    """Lazy, as Python asks for an iterator before it is known who will use it."""

    def __init__(self, source: Proxy) -> None:
        self._source, self._taken, self._born = source, 0, source._session.sweep

    def __iter__(self) -> "RowIterator":
        return self

    def __next__(self) -> Any:
        source, session = self._source, self._source._session
        self._taken += 1
        if session.sweep not in (None, self._born):
            return session.sweep.row(source, self._taken - 1)
        if not isinstance(source, ListStandIn) or session.stopped not in ("", ITERATED):
            session.stop(f"{ITERATED} one by one")
        # Where no twin reaches, `np.vstack(rows)` iterates just to find a stand-in, and lifts this stop.
        session.stopped = ITERATED
        if self._taken > 1:
            raise StopIteration
        return source


def _has_effects(code: CodeType) -> bool:
    return bool(_CHANGING & {*code.co_names, *(dis.opname[op] for op in code.co_code[::2])})


def _full(value: Any) -> Any:
    return value._value.full if isinstance(value, Proxy) else value


def _alike(a: Any, b: Any) -> bool:
    return a is b or (a is not None and b is not None and np.array_equal(_full(a), _full(b), True))
