"""Rows mixed with replicates, as short sums of terms about the full sample's value.

With m the mean and d its change, `x - x.mean()` is (x - m) - d, and its square is (x - m)^2
- 2 (x - m) d + d^2. Each term is a row factor times a replicate factor, so it can still be summed.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from jackfn._base.types import Array
from jackfn._trace.arrays import Replicates, Rows, Term, gather, places_of
from jackfn._trace.core import NoRule

MAX_TERMS = 1000


def expansion(value: Any) -> list[Term]:
    """Any operand as terms, of which the first is the full sample's value."""
    full = getattr(value, "full", value)
    first = Term(1, (full,), ()) if np.ndim(full) else Term(np.asarray(full).item(), (), ())
    if isinstance(value, Replicates):
        return [first, Term(1, (), (value.change,))]
    return [first, *getattr(value, "terms", ())]


def merged(terms: Iterable[Term]) -> list[Term]:
    """The same sum, with like terms collected."""
    collected: dict[Any, Term] = {}
    for term in terms:
        key = tuple(sorted(map(id, term.arrays))), tuple(sorted(map(id, term.changes)))
        like = collected.get(key)
        collected[key] = term._replace(weight=like.weight + term.weight) if like else term
    _require_few(len(collected))
    return list(collected.values())


def _require_few(count: int) -> None:
    if count > MAX_TERMS:
        raise NoRule("the rows were mixed with reductions in too many ways")


def product(factors: Iterable[Sequence[Term]]) -> list[Term]:
    def times(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
        _require_few(len(left) * len(right) // 4)  # like terms may still merge
        return merged(
            Term(a.weight * b.weight, a.arrays + b.arrays, a.changes + b.changes)
            for a in left
            for b in right
        )

    return list(reduce(times, factors))


def negated(terms: Iterable[Term]) -> list[Term]:
    return [term._replace(weight=-term.weight) for term in terms]


def mapped(
    terms: Iterable[Term],
    on_array: Callable[[Array], Array],
    on_places: Callable[[Array], Array] | None = None,
) -> list[Term]:
    """Rearrange every factor once. Changes are rearranged by way of their components' places."""
    done: dict[int, Any] = {}

    def new(factor: Any) -> Any:
        if id(factor) not in done:
            if not isinstance(factor, Replicates):
                done[id(factor)] = on_array(factor)
            elif on_places is None or not factor.full.ndim:
                done[id(factor)] = factor
            else:
                done[id(factor)] = gather(factor, on_places(places_of(factor.full)))
        return done[id(factor)]

    return [Term(t.weight, tuple(map(new, t.arrays)), tuple(map(new, t.changes))) for t in terms]


def summed_across(terms: Sequence[Term], shape: Sequence[int], axis: int) -> list[Term]:
    """The terms of a sum along an axis (negative) that is not that of the rows."""

    def pick(place: int) -> Callable[[Array], Array]:
        def column(array: Array) -> Any:
            if array.ndim < -axis:
                return array
            index: Any = (..., place if array.shape[axis] > 1 else 0, *[slice(None)] * (-axis - 1))
            return array[index]

        return column

    return merged(t for k in range(shape[axis]) for t in mapped(terms, pick(k), pick(k)))


def has_rows(array: Array, axis: int) -> bool:
    return array.ndim >= -axis and array.shape[axis] != 1


def row_factor(term: Term) -> Any:
    """A term without its changes, multiplied out."""
    return reduce(np.multiply, term.arrays, 1.0 * term.weight)


def mixed(like: Rows, full: Array, terms: Sequence[Term], axis: int | None = None) -> Rows:
    if terms and full.dtype not in (np.float64, np.complex128):
        raise NoRule(f"rows mixed with a reduction must be 64-bit floats, not {full.dtype}")
    return like.like(full, axis, terms)
