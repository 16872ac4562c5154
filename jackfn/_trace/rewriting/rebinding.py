"""A copy of the statistic in which library functions are their twins.

`np.asarray`, `float` and SciPy's functions never ask a stand-in what to do. So the tracer calls a
copy of the statistic, which has globals, closure cells and builtins of its own. To **rebind** a
value is to make what the copy sees in its place: for `np` an alias of the module, for `np.asarray`
an alias that calls the twin, and for one of the user's functions a copy again. Nothing is patched,
and real calls run the original.
"""

import builtins
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import toolz
from toolz.functoolz import Compose

from jackfn._base.types import Function
from jackfn._trace.rewriting.blame import is_of_twins, is_users
from jackfn._trace.rewriting.bytecode import names_in
from jackfn._trace.rewriting.loops import with_generators

# A larger list or dict is taken for data, and is not searched for functions.
_MOST_ITEMS = 100


class Twin(NamedTuple):
    """A library function again in plain NumPy, which works on stand-ins.

    Attributes:
        name: the library function's name, for messages.
        real: the library function.
        function: the twin itself. It may return `NotImplemented` to have `real` called after all.
            `None` hands the call to the rules.
        algebraic: whether the twin is a mere conversion or a line of algebra, and `real` is cheap.
            Other twins get all the checks, and count as dear library calls in the budget.
        nested: whether stand-ins inside lists, tuples and dicts count as its arguments too.
        takes_generator: whether its first argument may be a generator over the rows.
        allocates: whether it makes an array that the statistic may go on to fill.
        methods: for a class, the methods of its objects that have twins.
        solves: whether it is a solver's twin, which takes a `Solver` before the other arguments.
            It runs even if none of them is a stand-in, since the rows may be in a closure.
    """

    name: str
    real: Any
    function: Function | None
    algebraic: bool = False
    nested: bool = False
    takes_generator: bool = False
    allocates: bool = False
    methods: Sequence[str] = ()
    solves: bool = False


Twins = Mapping[Hashable, Twin]  # by `identity_of` the real function
Caller = Callable[[Twin, tuple[Any, ...], dict[str, Any]], Any]


class Alias:
    """Acts like `real`, except that calls go to `call`, and attributes through `rebind` if given.

    The alias of `float` must still serve as a type, as in `isinstance(v, float | int)`.
    """

    __slots__ = ("_call", "_real", "_rebind")

    def __init__(self, real: Any, call: Function | None, rebind: Function | None = None) -> None:
        object.__setattr__(self, "_real", real)
        object.__setattr__(self, "_call", call)
        object.__setattr__(self, "_rebind", rebind)

    _call: Function
    _real: Any
    _rebind: Function | None

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._call(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name == "dtype" and self._real is float:  # so that NumPy accepts it as a dtype
            return np.dtype(float)
        found = getattr(self._real, name)
        return self._rebind(found) if self._rebind else found

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._real, name, value)

    def __getitem__(self, index: Any) -> Any:
        # `list[float]` is a type, but `np.c_[x, y]` is a call in all but its brackets.
        return self._real[index] if callable(self._real) else self._call(index)

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._real)

    def __subclasscheck__(self, kind: type) -> bool:
        return issubclass(kind, self._real)

    def __eq__(self, other: object) -> bool:
        return bool(self._real == original(other))

    def __hash__(self) -> int:
        return hash(self._real)

    def __or__(self, other: Any) -> Any:
        return self._real | original(other)

    def __ror__(self, other: Any) -> Any:
        return original(other) | self._real


class _Self(Alias):
    """A method's `self`, through which its calls of other methods are followed too."""

    __slots__ = ()
    __getattr__ = Alias.__getattr__  # not inherited, for the reason given in `ArrayStandIn`

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # for `super` and `isinstance`
        return type(self._real)

    def __len__(self) -> int:
        return len(self._real)

    def __bool__(self) -> bool:
        return bool(self._real)

    def __getitem__(self, index: Any) -> Any:
        return self._real[index]


def identity_of(value: object) -> Hashable:
    """A key for a function: its id, except for a method, which is a new object at each lookup."""
    return (id(value.__func__), id(value.__self__)) if type(value) is MethodType else id(value)


def original(value: Any) -> Any:
    return value._real if isinstance(value, Alias) else value


class _Globals(NamedTuple):
    """A module's `real` globals, the copy's `own`, and the real values that were `rebound` there."""

    real: dict[str, Any]
    own: dict[str, Any]
    rebound: dict[str, Any]


class Rebinder:
    """Call it on any value to get what the statistic's copy should see in its place.

    `caller` runs the twins. If `loop_helpers` has the functions that rewritten loops call, the
    loops in the user's functions are rewritten as generators.

    Attributes:
        users_code: the code of each of the user's functions that has been copied.
    """

    def __init__(self, twins: Twins, caller: Caller, loop_helpers: Mapping[str, Function]) -> None:
        self._twins, self._caller, self._loop_helpers = twins, caller, loop_helpers
        # By id, each original and what was made of it. Keeping the original keeps its id unique.
        self._made: dict[int, tuple[Any, Any]] = {}
        self._globals: dict[int, _Globals] = {}  # by the id of a module's own
        self.users_code: list[CodeType] = []

    @cached_property
    def _builtins(self) -> dict[str, Any]:
        return vars(builtins) | {"__import__": self._import, **self._loop_helpers}

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._made:
            self._made[id(value)] = value, value  # for now, in case it contains itself
            self._made[id(value)] = value, self._rebound(value)
        return self._made[id(value)][1]

    def originals(self) -> list[Any]:
        """All the values that have been rebound so far."""
        return [value for value, _ in self._made.values()]

    def has_stale_globals(self) -> bool:
        """Whether a real global has got another value since it was rebound."""
        return any(
            scope.real.get(name) is not value
            for scope in self._globals.values()
            for name, value in scope.rebound.items()
        )

    def parted_containers(self) -> list[Any]:
        """The lists and dicts that were copied, and no longer hold what their copies do."""
        return [
            value
            for value, made in list(self._made.values())
            if made is not value
            and type(value) in (list, dict)
            and _identities(made) != _identities(self.in_container(value))
        ]

    def with_methods(self, twin: Twin, made: Any) -> Any:
        """An object that the twin's class has just `made`, whose methods now lead to their twins.

        The object is new, so the caller's own objects do not change.
        """
        for name in twin.methods:
            setattr(made, name, partial(self(getattr(twin.real, name)), made))
        return made

    def in_container(self, value: Any) -> Any:
        """A list, tuple or dict with its functions rebound. The rebinder does not remember it.

        The container is copied only if a function in it changes, since the statistic may add to a
        list of the caller's.
        """
        items = list(value.values() if type(value) is dict else value)
        new = [self(item) if callable(item) else item for item in items]
        if all(a is b for a, b in zip(items, new)):
            return value
        return dict(zip(value, new)) if type(value) is dict else type(value)(new)

    def _rebound(self, value: Any) -> Any:
        kind = type(value)
        if twin := self._twins.get(identity_of(value)):
            return Alias(
                value, lambda *args, **kwargs: self._caller(twin, args, kwargs), self._if_method
            )
        if isinstance(value, ModuleType):
            return Alias(value, None, self)
        if kind is FunctionType:
            # A twin's plain NumPy needs rebinding just as the user's does.
            home = value.__globals__.get("__name__", "")
            return self._copy(value) if is_users(home) or is_of_twins(home) else value
        if kind is MethodType and (method := self(value.__func__)) is not value.__func__:
            return MethodType(method, self._as_self(value.__self__))
        if kind in (list, tuple, dict) and len(value) <= _MOST_ITEMS:
            return self.in_container(value)
        if kind is partial:
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if kind is toolz.curry:
            return toolz.curry(self(value.func), *self(value.args), **self(value.keywords or {}))
        if kind is Compose:
            return toolz.compose_left(*map(self, (value.first, *value.funcs)))
        if kind is toolz.juxt:
            return toolz.juxt(*map(self, value.funcs))
        if callable(value) and not isinstance(value, type):
            return self._callable_object(value)
        return value

    def _callable_object(self, value: Any) -> Any:
        if hasattr(type(value), "_statistic"):  # `jack_me` made it, and it only calls the statistic
            inner = value._statistic
        elif type(value.__call__) is MethodType:
            inner = value.__call__
        else:
            return value
        rebound = self(inner)
        return value if rebound is inner else Alias(value, rebound)

    def _if_method(self, attribute: Any) -> Any:
        return self(attribute) if type(attribute) is MethodType else attribute

    def _as_self(self, owner: Any) -> Any:
        if isinstance(owner, type | Alias):
            return owner
        return _Self(owner, owner, lambda found: self(found) if callable(found) else found)

    def _copy(self, f: FunctionType) -> Function:
        if id(f.__globals__) not in self._globals:
            own = f.__globals__ | {"__builtins__": self._builtins}
            self._globals[id(f.__globals__)] = _Globals(f.__globals__, own, {})
        scope, cells = self._globals[id(f.__globals__)], f.__closure__ or ()
        # Functions that share a closure cell must share its copy too.
        new_cells = [cell for cell in cells if id(cell) not in self._made]
        self._made |= {id(cell): (cell, CellType()) for cell in new_cells}
        closure = tuple(self._made[id(cell)][1] for cell in cells)
        code = f.__code__
        if is_users(scope.real.get("__name__", "")):
            self.users_code.append(code)
            code = with_generators(f) if self._loop_helpers else code
        copy = FunctionType(code, scope.own, f.__name__, None, closure)
        self._made[id(f)] = f, copy  # before what it refers to is rebound, as that may include `f`
        copy.__dict__ = f.__dict__
        copy.__defaults__, copy.__kwdefaults__ = self(f.__defaults__), self(f.__kwdefaults__)
        for cell in new_cells:
            with suppress(ValueError):  # the cell's variable has no value yet
                self._made[id(cell)][1].cell_contents = self(cell.cell_contents)
        for name in names_in(f.__code__):
            if name in scope.rebound:  # and the copy may have assigned to it since
                continue
            if name in scope.real:
                scope.rebound[name] = scope.real[name]
                scope.own[name] = self(scope.real[name])
            elif id(found := vars(builtins).get(name)) in self._twins:
                self._builtins[name] = self(found)
        return copy

    def _import(self, *args: Any, **kwargs: Any) -> Any:
        return self(builtins.__import__(*args, **kwargs))


def _identities(container: Any) -> Any:
    if type(container) is dict:
        return {key: id(item) for key, item in container.items()}
    return list(map(id, container))


def twins_within_reach(f: Function, twins: Twins) -> list[Twin]:
    """The twins of the library functions that `f`, or a function that it uses, refers to.

    Nothing is called, so a function that is imported or looked up during the call is missed.
    """
    rebind = Rebinder(twins, lambda *_: None, {})
    rebind(f)
    count = 0
    while count < len(rebind.originals()):  # until a round meets nothing new
        count = len(rebind.originals())
        names = {name for code in rebind.users_code for name in names_in(code)}
        for value in rebind.originals():
            if isinstance(value, ModuleType):
                for name in names & vars(value).keys():
                    rebind(vars(value)[name])
            elif twin := twins.get(identity_of(value)):
                for name in twin.methods:
                    rebind(getattr(value, name))
    return [twins[key] for key in map(identity_of, rebind.originals()) if key in twins]
