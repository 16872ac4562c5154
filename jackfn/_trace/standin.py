"""What the statistic gets to hold: proxies that pass every operation on to the rules.

Nothing is allowed to fail quietly. Whatever has no rule marks the session as stopped, so the trace
is void even if the statistic swallows the exception.
"""

import operator
from functools import partialmethod, reduce
from typing import Any, NoReturn

import numpy as np

from jackfn._base.errors import TraceError
from jackfn._trace.arrays import Replicates
from jackfn._trace.core import (
    OPERATORS,
    Escape,
    NoRule,
    Operand,
    Small,
    Value,
    dispatch,
    member,
    name_of,
    replace,
    values_in,
    with_operators,
)
from jackfn._trace.graph import Chunk
from jackfn._trace.tape import keys_of

_ITERATED = "it iterates over the rows"


class Session:
    """The state of the stand-ins of one trace.

    With `replay`, the first call records its operations on a tape. Later calls look them up, and get
    the real values of the unit at `place` in `chunk` wherever they leave NumPy's protocols.
    """

    def __init__(self, pilot: Chunk, replay: bool) -> None:
        self.tape: dict[Any, Any] | None = {} if replay else None
        self.recording, self.chunk, self.place = True, pilot, 0
        self.stopped = ""
        self.escaped = False
        self.overwritten: list[Any] = []
        self.lent: list[Value] = []

    def stop(self, reason: str) -> NoReturn:
        if self.stopped in ("", _ITERATED):
            self.stopped = f"{self.stopped} one by one" if self.stopped else reason
        raise TraceError(self.stopped)

    def wrap(self, value: Value) -> "StandIn":
        is_scalar = isinstance(value.full, np.generic)
        if is_scalar and self.recording and isinstance(value, Replicates):
            value.trace.exposed.add(value.node)
        return (StandIn if is_scalar else CollectionStandIn)(self, value)

    def unwrap(self, item: Any) -> Any:
        return replace(item, _Proxy, self._inside)

    def _inside(self, proxy: "_Proxy") -> Value:
        if proxy._session is not self:
            proxy._session.stopped = "it mixes the stand-ins of two jackknives"
            self.stop(proxy._session.stopped)
        if (
            self.overwritten
            and self.recording
            and _is_stale(proxy._value.storage, self.overwritten)
        ):
            self.stop("it changes an array in place, and then uses another view of it")
        return proxy._value

    def apply(self, op: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if self.stopped:
            self.stop(self.stopped)
        key = self.tape is not None and (op, *keys_of(args, kwargs, self.recording))
        if self.recording or not (seen := self.tape and self.tape.get(key)):
            operands = self.unwrap((args, kwargs)) if kwargs else (self.unwrap(args), kwargs)
            try:
                result = self._result(key, op, *operands)
            except Exception as error:
                self.escaped |= isinstance(error, Escape)
                why = error if isinstance(error, NoRule) else f"{type(error).__name__}: {error}"
                self.stop(f"`{name_of(op)}` stops the trace ({why})")
        else:
            result = _as_recorded(seen[0])
        return self.wrap(result) if isinstance(result, Value) else replace(result, Value, self.wrap)

    def _result(self, key: Any, op: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if self.tape and key in self.tape:
            return _as_recorded(self.tape[key][0])
        if kwargs.get("inplace") or getattr(op, "name", "") in ("pop", "update", "insert"):
            raise NoRule("it changes a pandas object in place")
        try:
            if not self.recording:
                raise NoRule("the operations on the rows differ between replicates")
            if kwargs.get("out") is not None:
                raise Escape("it writes into a real array")
            result = dispatch(op, *args, **kwargs)
        except NoRule:
            if not all(isinstance(value, Small) for value in values_in((args, kwargs))):
                raise
            args, kwargs = replace((args, kwargs), Value, self.real)
            return op(*args, **kwargs)
        if self.tape is not None:
            # The operands live on, so that their ids stay theirs.
            self.tape[key] = _as_recorded(result), args, kwargs
        return result

    def real(self, value: Value) -> Any:
        if not isinstance(value, Small):
            raise NoRule("the rows leave NumPy's protocols, as in np.asarray or compiled code")
        if self.recording:
            self.lent.append(value)
        return value.pin() if self.tape is None else value.at(self.chunk, self.place)

    def convert(self, proxy: Any, to: str) -> Any:
        """The real value of a proxy, for Python's `float`, `bool` and their kin."""
        try:
            return self.real(self._inside(proxy)) if isinstance(proxy, _Proxy) else proxy
        except Exception as error:
            self.escaped |= isinstance(error, Escape)
            self.stop(f"`{to}` stops the trace ({error})")


def _as_recorded(result: Any) -> Any:
    """A result on the tape, safe from a statistic that changes its real arrays."""
    return result if isinstance(result, Value) else replace(result, np.ndarray, np.copy)


def _is_stale(full: Any, overwritten: list[Any]) -> bool:
    return any(
        full is old or (type(full) is type(old) is np.ndarray and np.may_share_memory(full, old))
        for old in overwritten
    )


class _Proxy(Operand):
    __slots__ = ("_session", "_value")
    __pandas_priority__ = 5000

    def __init__(self, session: Session, value: Value) -> None:
        _SET_SESSION(self, session)
        _SET_VALUE(self, value)

    _session: Session
    _value: Value

    def _apply(self, op: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        return self._session.apply(op, args, kwargs)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._session.convert(self, "np.asarray"), dtype, copy=copy)

    def __repr__(self) -> str:
        return "<jackfn's stand-in for a value without each unit>"

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        self._session.stop("it assigns to, hashes, copies or stores a traced value")

    __hash__ = __reduce_ex__ = __setattr__ = __setitem__ = __delitem__ = __reversed__ = _refuse


_SET_SESSION, _SET_VALUE = (vars(_Proxy)[name].__set__ for name in _Proxy.__slots__)


class StandIn(_Proxy):
    """Stands in for a number."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not self._value.has(name):
            raise AttributeError(name)
        if name == "pipe":
            return lambda function, *args, **kwargs: function(self, *args, **kwargs)
        if name == "assign":
            return lambda **columns: reduce(_assign, columns.items(), self)
        if self._value.is_method(name):
            return lambda *args, **kwargs: self._apply(member(name, True), (self, *args), kwargs)
        return self._apply(member(name, False), (self,), {})

    def _as(self, kind: Any) -> Any:
        # Converting before pinning lets all the units that agree share one trace.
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
        return self._as(str) if isinstance(self._value, Small) else repr(self)

    def __format__(self, spec: str) -> str:
        return format(self._session.convert(self, "format"), spec) if spec else str(self)

    def __round__(self, *digits: Any) -> Any:
        return self._apply(round, (self, *digits), {})

    def __divmod__(self, other: Any) -> Any:
        return self._apply(divmod, (self, other), {})


with_operators(StandIn)


def _assign(frame: StandIn, item: tuple[str, Any]) -> Any:
    """One column of `DataFrame.assign`, whose functions are part of the statistic."""
    name, value = item
    column = value(frame) if callable(value) else value
    return frame._apply(member("assign", True), (frame,), {name: column})


class CollectionStandIn(StandIn):
    """Stands in for an array or a pandas object."""

    __slots__ = ()

    def __len__(self) -> int:
        return int(self._session.convert(self._apply(len, (self,), {}), "len"))

    def __iter__(self) -> Any:
        return iter(self._apply(iter, (self,), {}))

    def __contains__(self, item: Any) -> bool:
        return bool(self._apply(operator.contains, (self, item), {}))

    def __getitem__(self, index: Any) -> Any:
        return self._apply(operator.getitem, (self, index), {})

    def __setitem__(self, index: Any, value: Any) -> None:  # type: ignore[override]
        self._become(self._apply(assigned, (self, index, value), {}))

    def _update(self, other: Any, op: Any) -> Any:
        old, new = self._value.full, self._apply(op, (self, other), {})
        full = new._value.full if isinstance(new, _Proxy) else None
        if (
            full is None
            or full.shape != old.shape
            or (isinstance(old, np.ndarray) and full.dtype != old.dtype)
        ):
            self._session.stop("an operation in place changes a type, or uses a real value")
        self._become(new)
        return self

    def _become(self, new: _Proxy) -> None:
        """Change in place. Views of the old value would have changed too, so they may not be used."""
        if self._session.recording:
            if any(value is self._value for value in self._session.lent):
                self._session.stop("it changes in place an array whose real values it holds")
            self._session.overwritten.append(self._value.full)
        _SET_VALUE(self, new._value)


def assigned(target: Any, index: Any, value: Any) -> Any:
    """The operation `target[index] = value`, whose rules return the new target."""
    raise NoRule("only a data frame's columns can be assigned to")


for _name, _op in OPERATORS.items():
    if hasattr(operator, f"__i{_name}__"):
        setattr(
            CollectionStandIn, f"__i{_name}__", partialmethod(CollectionStandIn._update, op=_op)
        )


class ListStandIn(_Proxy):
    """Stands in for a list or tuple, which NumPy's functions take but which has no arithmetic."""

    __slots__ = ()

    def __len__(self) -> int:
        if self._session.stopped == _ITERATED:
            return 1  # only a hint to whoever iterates
        return int(self._session.convert(self._apply(len, (self,), {}), "len"))

    def __iter__(self) -> Any:
        # `np.vstack(rows)` iterates just to look for a stand-in. The stop is lifted if it was that.
        if self._session.stopped:
            self._session.stop(self._session.stopped)
        self._session.stopped = _ITERATED
        return iter((self,))

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if self._session.stopped == _ITERATED and func in (np.vstack, np.stack) and args[0] is self:
            self._session.stopped = ""
        return self._apply(func, args, kwargs)

    def _unlike_an_array(self, *args: Any) -> NoReturn:
        self._session.stop("it indexes the list, or uses a method or operator of lists")

    __getitem__ = __add__ = __radd__ = __mul__ = __rmul__ = __contains__ = _unlike_an_array

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(list, name):
            raise AttributeError(name)
        self._unlike_an_array()
