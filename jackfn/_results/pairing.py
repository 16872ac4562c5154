"""Whether the replicates of several results pair up: the refusal if not, and a note if in doubt.

Any two arrays of 40 rows have the units 0 to 39, so their results pair up even if the rows are
*strangers*, such as the two arms of a trial. A pass whose units are only numbers therefore gets a
random mark, and a result that derives from different marks says so when it is printed.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from textwrap import wrap
from typing import Any

import numpy as np

from jackfn._base.errors import listing
from jackfn._base.types import is_a
from jackfn._results.outcome import Outcome
from jackfn._schemes.design import Design
from jackfn._schemes.units import UnitKind

# The units that take their names from the index, and those that are ranges of row numbers.
_NAMED_BY_INDEX = UnitKind.ROW, UnitKind.SUBSET, UnitKind.UNIT
_LABELS_COMPARED = 1000  # enough to see that labels repeat, without hashing a long index
_MARK_LENGTH = 16  # a joint design has the marks of its parts, one after another


def marked(outcome: Outcome, *indexes: Sequence[Any]) -> Outcome:
    """The outcome of a new pass, with a mark if the units of any sample are only numbers.

    `indexes` has the names of the rows of each independent sample.
    """
    design = outcome.numbers.design
    # Replicate weights that come without data, through `from_replicates`, are named by the index.
    by_index = design.kind in _NAMED_BY_INDEX or (design.variance_only and not design.n)
    is_numbered = design.kind.is_run or (by_index and not all(map(_names_its_rows, indexes)))
    mark = os.urandom(_MARK_LENGTH // 2).hex()
    return replace(outcome, numbered_in=mark if is_numbered else "", passes=frozenset([mark]))


def passes_behind(*outcomes: Outcome) -> frozenset[str]:
    """The marks of the passes that these derive from. A loaded outcome has only `numbered_in`."""
    marks = (own.passes or wrap(own.numbered_in, _MARK_LENGTH) for own in outcomes)
    return frozenset().union(*marks)


def _names_its_rows(index: Any) -> bool:
    """Whether an index tells the rows apart, and does not only count them as 0, 1, 2 or 1, 2, 3 do."""
    if isinstance(index, range) or is_a(index, "pandas", "RangeIndex"):
        return False
    if is_a(index, "pandas", "Index") and not index[:_LABELS_COMPARED].is_unique:
        return False
    if getattr(getattr(index, "dtype", None), "kind", "") not in ("i", "u") or not len(index):
        return True
    values = np.asarray(index)
    return not (values[0] in (0, 1) and (np.diff(values) == 1).all())


def with_marks_of(sources: Sequence[Outcome], derived: Outcome) -> Outcome:
    """The outcome `derived` from `sources`, with their mark and any doubt about their pairing."""
    mark = sources[0].numbered_in
    in_doubt = any(source.pairs_strangers or source.numbered_in != mark for source in sources)
    passes = passes_behind(*sources)
    return replace(derived, numbered_in=mark, pairs_strangers=in_doubt, passes=passes)


def require_paired(first: Outcome, second: Outcome) -> None:
    """Raise `ValueError` unless replicate i of each outcome left out the same rows."""
    ours, theirs = first.numbers.design, second.numbers.design
    if ours.matches(theirs):
        if first.numbers.mse != second.numbers.mse:
            raise ValueError("These results differ in mse=; use one setting for all of them.")
        return
    if _differ_by_omissions(first, second):
        raise ValueError(
            "These results omitted different failures, so they have different units and their "
            f"replicates do not pair up: the first omitted {_describe_omitted(first)}, and the "
            f"second {_describe_omitted(second)}. Jackknife one statistic that returns both "
            'values, with on_failure="omit", so that both lose the same units.'
        )
    raise ValueError(
        "These results left out different units or rows, so their replicates do not pair up: "
        f"{_difference(ours, theirs)}. If they come from the same data, use the same rows and "
        "scheme for both, or jackknife one statistic that returns both values. If they come from "
        "independent samples, use a, b = independent(a, b) first."
    )


def _omitted(outcome: Outcome) -> list[Any]:
    return list(outcome.failed) if outcome.on_failure == "omit" else []


def _describe_omitted(outcome: Outcome) -> str:
    units = _omitted(outcome)
    noun = outcome.numbers.design.noun + ("s" if len(units) > 1 else "")
    return f"{noun} {listing(units)}" if units else "none"


def _differ_by_omissions(first: Outcome, second: Outcome) -> bool:
    """Whether two outcomes had the same units before each omitted its own failures."""
    if _omitted(first) == _omitted(second):
        return False
    ours, theirs = first.numbers.design, second.numbers.design
    same_plan = (ours.noun, ours.n, ours.membership) == (theirs.noun, theirs.n, theirs.membership)
    return same_plan and {*ours.units, *_omitted(first)} == {*theirs.units, *_omitted(second)}


def _difference(first: Design, second: Design) -> str:
    """The plainest difference between two designs that do not match."""
    if (first.noun, len(first.units)) != (second.noun, len(second.units)):
        return (
            f"the first has {len(first.units):,} {first.noun}s, "
            f"and the second {len(second.units):,} {second.noun}s"
        )
    for place, (ours, theirs) in enumerate(zip(first.units, second.units)):
        if ours != theirs:
            return (
                f"replicate {place} of the first left out {first.describe([place])}, "
                f"and that of the second {second.describe([place])}"
            )
    if first.scheme != second.scheme:
        return f"the first was made by {first.scheme}, and the second by {second.scheme}"
    if first.n == second.n and first.membership != second.membership:
        return f"their {first.noun}s have the same names, but not the same rows"
    return (
        f"their {first.noun}s have the same names, but differ in their sizes, strata, weights or "
        "degrees of freedom"
    )
