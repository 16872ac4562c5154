"""What the statistic gets to hold: stand-ins, which pass every operation on to their session.

A stand-in wraps one traced value. `StandIn` acts like a number, `ArrayStandIn` like an array or a
pandas object, and `ListStandIn` like a list of rows. `Proxy` is what all stand-ins share.
"""

import operator
import sys
from collections.abc import Iterator
from functools import partial, partialmethod, reduce
from typing import Any, NoReturn, Protocol

import numpy as np

from jackfn._base.operators import OPERATORS
from jackfn._trace.stops import LacksAttribute, Stop, Stopped
from jackfn._trace.values.core import Reduced, Value
from jackfn._trace.values.operations import Interceptor, assigned, member, with_operators
from jackfn._trace.values.replicates import Replicates

# Compiled code in these packages prints the error when it cannot convert a value to an array.
_PRINT_WHAT_FAILS = "scipy.optimize", "scipy.integrate"


class SessionLike(Protocol):
    """What stand-ins need of `Session`, which imports them. See there for each member."""

    @property
    def is_recording(self) -> bool: ...
    @property
    def has_ended(self) -> bool: ...
    @property
    def is_given_up(self) -> bool: ...
    @property
    def sweep(self) -> Any: ...

    def apply(self, op: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any: ...
    def call_method(self, name: str, /, *args: Any, **kwargs: Any) -> Any: ...
    def convert(self, item: Any, caller: str = "") -> Any: ...
    def iterate(self, proxy: "Proxy") -> Iterator[Any]: ...
    def wrap(self, value: Value) -> Any: ...
    def overwrite(self, value: Value) -> None: ...
    def suspect_iteration(self) -> None: ...
    def excuse_iteration(self) -> None: ...
    def stop(self, why: Stop | str, operation: str = "") -> NoReturn: ...


class Proxy(Interceptor):
    """A traced value, and the session that it belongs to."""

    __slots__ = ("_session", "_value")
    __pandas_priority__ = 5000  # above pandas' own, so that `series + stand_in` comes here

    _session: SessionLike
    _value: Value

    def __init__(self, session: SessionLike, value: Value) -> None:
        _set_session(self, session)
        _set_value(self, value)

    def _apply(self, op: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        return self._session.apply(op, args, kwargs)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        try:
            return np.array(self._session.convert(self, "np.asarray"), dtype, copy=copy)
        except Stopped:
            if not sys._getframe(1).f_globals.get("__name__", "").startswith(_PRINT_WHAT_FAILS):
                raise
        # The session remembers the stop, so these zeros never reach a result.
        return np.zeros(np.shape(self._value.nominal), dtype)

    def __repr__(self) -> str:
        if self._session.has_ended and isinstance(self._value, Reduced):
            return repr(self._session.convert(self, "repr"))
        return "<jackfn's stand-in for a value without each unit>"

    def _stop_storing(self, *args: Any, **kwargs: Any) -> NoReturn:
        self._session.stop("it assigns to, hashes, copies or stores a traced value")

    __hash__ = __reduce_ex__ = __setattr__ = __setitem__ = __delitem__ = _stop_storing
    __reversed__ = _stop_storing


# `__setattr__` stops the trace, so our own code sets the slots through their descriptors.
_set_session = vars(Proxy)["_session"].__set__
_set_value = vars(Proxy)["_value"].__set__


class StandIn(Proxy):
    """Stands in for a number."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not self._value.has(name):
            raise LacksAttribute(name)
        # These two methods of pandas call functions that are part of the statistic.
        if name == "pipe":
            return lambda function, *args, **kwargs: function(self, *args, **kwargs)
        if name == "assign":
            return lambda **columns: reduce(_assign_column, columns.items(), self)
        if self._value.is_method(name):
            return partial(self._session.call_method, name, self)
        return self._apply(member(name, False), (self,), {})

    def _as(self, kind: Any) -> Any:
        # Many units share a truth or a whole number, though each has its own float. So the rule
        # converts first, and only its result is made concrete.
        value = self._apply(kind, (self,), {}) if kind in (bool, int) else self
        return kind(self._session.convert(value, kind.__name__))

    def __bool__(self) -> Any:
        return self._as(bool)

    def __int__(self) -> Any:
        return self._as(int)

    def __float__(self) -> Any:
        return self._as(float)

    def __complex__(self) -> Any:
        return self._as(complex)

    def __index__(self) -> Any:
        return self._as(operator.index)

    def __str__(self) -> Any:
        return self._as(str) if isinstance(self._value, Reduced) else repr(self)

    def __format__(self, spec: str) -> str:
        return format(self._session.convert(self, "format"), spec) if spec else str(self)

    def __floor__(self) -> int:
        return int(np.floor(self))

    def __ceil__(self) -> int:
        return int(np.ceil(self))

    def __round__(self, *digits: Any) -> Any:
        return self._apply(round, (self, *digits), {})

    def __divmod__(self, other: Any) -> Any:
        return self._apply(divmod, (self, other), {})


with_operators(StandIn)


def _assign_column(frame: StandIn, item: tuple[str, Any]) -> Any:
    """`frame.assign(name=value)`, where the value may be a function of the frame."""
    name, value = item
    column = value(frame) if callable(value) else value
    return frame._apply(member("assign", True), (frame,), {name: column})


class ArrayStandIn(StandIn):
    """Stands in for an array or a pandas object.

    A slice of a reduced array is a view. Its `_base` holds that array's stand-in and the index, so
    that `row = out[1]; row[0] = m` changes `out` too.
    """

    __slots__ = ("_base",)

    # Compiled code, such as `brentq`, may go on using a stand-in while a stop is pending. CPython 3.11
    # can then miss an inherited `__getattr__`, and would never look for one again in this class.
    __getattr__ = StandIn.__getattr__

    def __len__(self) -> int:
        return int(self._session.convert(self._apply(len, (self,), {}), "len"))

    def __iter__(self) -> Any:
        return self._session.iterate(self)

    def __contains__(self, item: Any) -> bool:
        return bool(self._apply(operator.contains, (self, item), {}))

    def __getitem__(self, index: Any) -> Any:
        picked = self._apply(operator.getitem, (self, index), {})
        is_view = type(picked) is ArrayStandIn and type(index) in (int, slice)
        if is_view and isinstance(self._value, Replicates):
            object.__setattr__(picked, "_base", (self, index))
        return picked

    def __setitem__(self, index: Any, value: Any) -> None:  # type: ignore[override]
        if not self._session.is_given_up:
            self._become(self._apply(assigned, (self, index, value), {}))

    def _update(self, other: Any, op: Any) -> Any:
        """An operator in place, such as `x += other`."""
        old, result = self._value.nominal, self._apply(op, (self, other), {})
        if self._session.is_given_up:
            return result
        new = result._value.nominal if isinstance(result, Proxy) else None
        if (
            new is None
            or new.shape != old.shape
            or (isinstance(old, np.ndarray) and new.dtype != old.dtype)
        ):
            self._session.stop("an operation in place changes a type, or uses a real value")
        self._become(result)
        return self

    def _become(self, new: Proxy) -> None:
        """Change in place: from now on, stand in for the value of `new`."""
        if hasattr(self, "_base"):
            base, index = self._base
            base[index] = new
            new = base[index]
        self._session.overwrite(self._value)
        _set_value(self, new._value)


for _name, _op in OPERATORS.items():
    if hasattr(operator, f"__i{_name}__"):
        setattr(ArrayStandIn, f"__i{_name}__", partialmethod(ArrayStandIn._update, op=_op))


class ListStandIn(Proxy):
    """Stands in for a list or tuple of rows, which NumPy's functions take but which has no arithmetic.

    `_kinds` holds two types: that of the whole, and that of one row.
    """

    __slots__ = ("_kinds",)
    _kinds: tuple[type, type]

    def __init__(self, session: SessionLike, value: Value, kinds: tuple[type, type]) -> None:
        super().__init__(session, value)
        object.__setattr__(self, "_kinds", kinds)

    __len__ = ArrayStandIn.__len__
    __iter__ = ArrayStandIn.__iter__

    def __getitem__(self, index: Any) -> Any:
        picked = self._apply(operator.getitem, (self, index), {})
        if type(picked) is dict:
            return picked
        return picked.tolist() if isinstance(index, slice) or not picked.ndim else picked

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if func in (np.vstack, np.stack) and args[0] is self:
            self._session.excuse_iteration()
        return self._apply(func, args, kwargs)

    def _unlike_an_array(self, *args: Any) -> NoReturn:
        self._session.stop("it uses a method or operator of lists")

    __add__ = __radd__ = __mul__ = __rmul__ = __contains__ = __eq__ = _unlike_an_array

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(list, name):
            raise LacksAttribute(name)
        self._unlike_an_array()


def type_of(value: object) -> type:
    """The type of what a stand-in stands for, or of any other value."""
    if isinstance(value, ListStandIn):
        return value._kinds[0]
    if not isinstance(value, Proxy):
        return type(value)
    nominal = value._value.nominal
    if nominal is None or type(value) not in (StandIn, ArrayStandIn):
        value._session.stop("it asks for the type of what is not traced")
    return type(nominal.item() if getattr(value._value, "is_python", False) else nominal)


def iterates_rows(value: object) -> bool:
    """Whether this stands for something whose items are the rows, and not a few reduced values."""
    return isinstance(value, ListStandIn) or (
        isinstance(value, ArrayStandIn) and value._value.iterates_rows
    )
