"""Results from replicates that were computed elsewhere."""

from typing import Any

from jackfn._base.types import is_pandas
from jackfn._data.numeric import Mismatch
from jackfn._data.tabulation import tabulate
from jackfn._loop.options import Options
from jackfn._results.result import JackknifeResult, conclude
from jackfn._schemes.scheme import ByRow, Scheme


def from_replicates(
    replicates: Any, estimate: Any = None, *, delete: Scheme | None = None, on_failure: str = "warn"
) -> JackknifeResult:
    """A result from leave-one-out values, stacked on the first axis.

    Errors and covariances need no `estimate`; bias, pseudo-values and intervals do. `delete` says
    what each replicate left out if not one row: `by_block` (blocks are taken to be equal) or
    `by_group` (in the order of the sorted labels, or indexed by them). Missing replicates are NaN,
    and `on_failure="omit"` does without them.

    >>> round(from_replicates([5, 14 / 3, 4, 7 / 3], estimate=4).se, 4)
    1.7795
    """
    options = Options(delete=delete, on_failure=on_failure)
    layout, table = tabulate(replicates)
    scheme = delete or ByRow()
    labelled = is_pandas(replicates) and len(replicates) == len(table)
    design = scheme._design_behind(replicates.index.copy() if labelled else range(len(table)))
    if len(design.units) != len(table):
        raise ValueError(
            f"{scheme!r} makes {len(design.units)} replicates, but {len(table)} were given. "
            "Give one for each, with NaN for those that are missing."
        )
    if design.noun == "group" and labelled and set(replicates.index) == set(design.units):
        table = table[replicates.index.get_indexer(list(design.units))]
    try:
        flat = None if estimate is None else layout.flatten(estimate)
    except Mismatch as mismatch:
        raise ValueError(
            "The estimate {}, but a replicate {}. Stack the replicates on the first axis.".format(
                *mismatch.args
            )
        ) from None
    engine = "loop", "the replicates were computed elsewhere"
    return conclude(table, flat, layout, design, options, engine)._checked()
