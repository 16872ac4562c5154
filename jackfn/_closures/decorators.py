"""`@factory`, which makes a factory usable as a decorator and checks how it is called.

A *factory*, such as `jack_se`, takes a statistic and options, and returns a function of the
data.
"""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, Protocol, Unpack, cast, overload

from jackfn._base.docstrings import documented
from jackfn._base.errors import listing
from jackfn._base.types import Function
from jackfn._closures.derived import Derived, P, R, named_closure
from jackfn._data.containers import is_collection
from jackfn._loop.options import IntervalKeywords, Keywords, Options
from jackfn._results.intervals import Interval


class Factory(Protocol[R]):
    """Works as `factory(f, ...)`, as `@factory` and as `@factory(option=...)`."""

    @overload
    def __call__(self, f: Callable[P, Any], /, **options: Unpack[Keywords]) -> Derived[P, R]: ...
    @overload
    def __call__(self, /, **options: Unpack[Keywords]) -> "Factory[R]": ...


class IntervalFactory(Protocol):
    """A `Factory` that also takes the options of an interval."""

    @overload
    def __call__(
        self, f: Callable[P, Any], /, **options: Unpack[IntervalKeywords]
    ) -> Derived[P, Interval]: ...
    @overload
    def __call__(self, /, **options: Unpack[IntervalKeywords]) -> "IntervalFactory": ...


class ThresholdFactory(Protocol):
    """A `Factory` that also takes a threshold."""

    @overload
    def __call__(
        self, f: Callable[P, Any], /, threshold: Any = 0, **options: Unpack[Keywords]
    ) -> Derived[P, Any]: ...
    @overload
    def __call__(
        self, *, threshold: Any = 0, **options: Unpack[Keywords]
    ) -> "ThresholdFactory": ...


class _Missing:
    def __repr__(self) -> str:
        return "..."


# The default for the statistic, which `@jack_se(delete=...)` supplies only in a second call.
MISSING: Any = _Missing()


def factory(define: Callable[..., Callable[..., R]]) -> Factory[R]:
    """Make `define(f, **options)` usable as a decorator, and name the closures that it returns."""
    _, *parameters = inspect.signature(define).parameters.values()
    own_options = [option for option in parameters if option.kind is not option.VAR_KEYWORD]
    own_names = [option.name for option in own_options]
    by_position = [option.name for option in own_options if option.kind is not option.KEYWORD_ONLY]

    @wraps(define)
    def make(f: Any = MISSING, /, *args: Any, **options: Any) -> Any:
        # An option that is also given by keyword, or that looks like data, is left to be refused.
        free = [name for name in by_position if name not in options]
        placed = {name: arg for name, arg in zip(free, args) if not is_collection(arg)}
        options, misplaced = placed | options, args[len(placed) :]
        if misplaced and free and not placed and callable(f):
            raise TypeError(
                f"The {free[0]} of {define.__name__} is one number; got {misplaced[0]!r:.40}. The "
                f"call returns a function, to which you give the data: {define.__name__}(f, 0.5)(x)."
            )
        check_call(define.__name__, f, misplaced, options, own_names)
        # `define` checks the options, so it runs even when the statistic is yet to come.
        call = define(f, **options)
        return partial(make, **options) if f is MISSING else named_closure(make, f, options, call)

    return cast("Factory[R]", with_options(make, own_options))


# The same decorator, typed so that editors also offer an interval's options, or the threshold.
interval_factory = cast(Callable[[Function], IntervalFactory], factory)
threshold_factory = cast(Callable[[Function], ThresholdFactory], factory)


def with_options(make: Any, own: list[inspect.Parameter]) -> Any:
    """Write all options into the signature and docstring of `make`, for `help` and editors.

    `own` lists the options that only this factory takes. The shared ones come from `Options`.
    """
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in vars(Options()).items()
    ]
    f = inspect.Parameter("f", inspect.Parameter.POSITIONAL_ONLY, default=MISSING)
    make.__signature__ = inspect.Signature([f, *own, *shared])
    return documented(make)


def check_call(
    name: str, f: object, misplaced: tuple[object, ...], options: dict[str, Any], own: list[str]
) -> None:
    """Raise a TypeError with the remedy if the factory `name` was called wrongly.

    `misplaced` holds any positional arguments after the statistic. `own` names the options that
    only this factory takes.
    """
    if misplaced or not (f is MISSING or callable(f)):
        raise TypeError(
            f"{name} takes a statistic and returns a function, to which you give the data: "
            f"{name}(f)(x). Options go by keyword: {name}(f, delete=...)(x)."
        )
    known = [*own, *Options.__dataclass_fields__]
    unknown = [option for option in options if option not in known]
    if misdirected := {"level", "center", "dist", "transform", "df"}.intersection(unknown):
        raise TypeError(
            f"{name} has no option {listing(sorted(misdirected))}. Give it to jack_ci, or to the "
            "ci of a result: jackknife(f)(x).ci(level=0.9)."
        )
    if "axis" in options or "dim" in options:
        raise TypeError(
            f"{name} has no option 'axis' or 'dim'. The axis of the observations is along=, and the "
            f"statistic's own goes with the data: {name}(f, along=1)(x, axis=...)."
        )
    if unknown:
        raise TypeError(
            f"{name} has no option {listing(unknown)}; it has {', '.join(known)}. "
            f"The statistic's own arguments go with the data: {name}(f)(x, {unknown[0]}=...)."
        )
