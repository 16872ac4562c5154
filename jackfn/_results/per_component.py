"""Arguments that have a number for each component: a null value, or degrees of freedom."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from jackfn._base.errors import check_df, listing
from jackfn._base.types import Array, is_a
from jackfn._data.numeric import Mismatch, numbers
from jackfn._data.structure import Branch, Layout, physical_units
from jackfn._data.value_labels import unit_of
from jackfn._results.outcome import Outcome


def flat_null(layout: Layout, null: Any) -> Array:
    """The null value of each component."""
    if isinstance(null, int | float) and null == 0:  # which is the same in any unit
        return np.zeros(layout.size)
    flat = _flat(layout, null, "The null value", " To compare two results, test a - b.")
    if flat.dtype.kind == "c" or not np.isfinite(flat).all():
        raise ValueError(f"The null value must be finite and real; got {null!r:.60}.")
    return flat


def flat_df(outcome: Outcome, df: Any) -> Array | None:
    """The degrees of freedom that the caller gave for each component, if any."""
    if df is None or isinstance(df, Number | str):
        check_df(df)
        return None if df is None else np.full(outcome.layout.size, df, float)
    flat = _flat(outcome.layout.without_units(), df, "df")
    # A component without an error has NaN in the result's own `df`, which may be passed back.
    is_bad = ~(flat.real > 0) & np.isfinite(outcome.numbers.se)
    if flat.dtype.kind == "c" or is_bad.any():
        place = int(is_bad.argmax())
        raise ValueError(
            f"df must be a number above 0; got {flat[place]:g} for {outcome.labels[place]!r}."
        )
    return flat


def _flat(layout: Layout, given: Any, name: str, advice: str = "") -> Array:
    """A number for each component, from one number, k numbers, or a value like the estimate."""
    bare = _bare_numbers(layout, given)
    if bare is not None and bare.shape == (layout.size,) and hasattr(given, "_fields"):
        return bare[_places_of_components(layout, given._fields, name)]
    if bare is not None and bare.shape in ((), (layout.size,)):
        return np.array(np.broadcast_to(bare, layout.size))
    try:
        return layout.flatten(_like_the_estimate(layout, given))
    except Mismatch as mismatch:
        found, expected = mismatch.args
        if bare is not None and bare.ndim == 1:
            found, expected = f"has length {len(bare):,}", f"has size {layout.size:,}"
        raise ValueError(
            f"{name} {found}, but the estimate {expected}. Give one number for all the components, "
            f"one for each, or a value like the estimate.{advice}"
        ) from None


def _places_of_components(layout: Layout, fields: tuple[str, ...], name: str) -> list[int]:
    """The place of each component among the fields of a named tuple.

    Fields with other names than the components count by position, unless a name contradicts that.
    """
    labels = [layout.label(component) for component in range(layout.size)]
    if set(labels) == set(fields):
        return [fields.index(label) for label in labels]
    if any(field in labels and field != label for field, label in zip(fields, labels)):
        raise ValueError(
            f"{name} has the fields {listing(fields)}, but the estimate has {listing(labels)}. "
            "Use the same names, or give a plain list in the order of the estimate."
        )
    return list(range(layout.size))


def _bare_numbers(layout: Layout, given: Any) -> Array | None:
    """`given` as an array, if it is numbers without labels and the components have no units."""
    is_bare = isinstance(given, Number | list | tuple) or type(given) is np.ndarray
    if not is_bare or physical_units(layout):
        return None
    try:
        return numbers(given)
    except TypeError:
        return None


def _like_the_estimate(layout: Layout, given: Any) -> Any:
    """A dict as a Series, a Series as a dict, or one quantity as an array, where that is due."""
    if isinstance(layout, Branch):
        is_series = is_a(given, "pandas", "Series") and given.index.is_unique
        return given.to_dict() if is_series else given
    if isinstance(given, Mapping) and len(layout.axes) == 1:
        import pandas as pd

        return pd.Series(dict(given))
    is_one_quantity = unit_of(given) is not None and not np.ndim(given)
    return np.ones(layout.shape) * given if is_one_quantity else given


def require_pure_numbers(layout: Layout, transform: Any) -> None:
    """Refuse a transform for proportions or correlations if a component is in percent or the like."""
    if transform not in ("logit", "fisher"):
        return
    for unit in physical_units(layout):
        if _is_a_scaled_ratio(unit):
            raise ValueError(
                f"transform={transform!r} is for pure numbers, but the statistic is in {unit}. "
                'Convert it first: result.map(lambda value: value.to("")).'
            )


def _is_a_scaled_ratio(unit: Any) -> bool:
    try:
        return float((1 * unit).to("")) != 1
    except Exception:  # each library of units has its own error for a unit with a dimension
        return False
