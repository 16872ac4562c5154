"""Results from replicates that were computed elsewhere."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from jackfn._base.docstrings import documented
from jackfn._base.errors import check_df
from jackfn._base.types import is_a, is_pandas
from jackfn._data.named_columns import in_order_of
from jackfn._data.numeric import Mismatch
from jackfn._data.tabulation import tabulate
from jackfn._loop.options import Options
from jackfn._results.outcome import conclude
from jackfn._results.pairing import marked
from jackfn._results.remarks import warn_about_error
from jackfn._results.result import JackknifeResult
from jackfn._schemes.scheme import ByRow, Scheme
from jackfn._schemes.units import UnitKind
from jackfn._schemes.weights import scaled_design, scales


@documented
def from_replicates(
    replicates: Any,
    estimate: Any = None,
    *,
    delete: Scheme | None = None,
    on_failure: str = "warn",
    mse: bool = False,
    scale: ArrayLike | None = None,
    df: float | None = None,
) -> JackknifeResult:
    """A result from leave-one-out values that were computed elsewhere.

    Parameters
    ----------
    replicates : sequence or array
        The statistic without each unit, stacked on a first axis. Give NaN for a missing one.
    estimate : value like one replicate, optional
        The statistic on all the data. Errors and covariances do without it, but the bias,
        pseudo-values and intervals need it, and so do `mse` and `scale`.
    delete : scheme, optional
        What each replicate left out, if not one row. `by_block` takes the blocks to be equal.
        `by_group` needs the replicates in the order of the sorted labels, or indexed by them.
    on_failure : {"warn", "omit", "raise"}, default "warn"
        What to do when a replicate is NaN or infinite: warn and give a NaN error, warn and drop
        the replicate, or raise `ReplicateError`.
    mse : bool, default False
        Whether to centre the variance on the estimate instead of the replicates' mean.
    scale : float or array_like, optional
        For a survey's replicate weights, in place of `delete`: one number, or one for each
        replicate. The variance is then the sum of scale_r (t_r - t)^2 about the estimate t.
    {df}

    Returns
    -------
    JackknifeResult
        The same kind of result that `jackknife` gives.

    See Also
    --------
    jack_replicates : Computes the replicates of a statistic.
    load : Reads a saved result.

    Examples
    --------
    >>> from jackfn import from_replicates
    >>> round(from_replicates([5, 14 / 3, 4, 7 / 3], estimate=4).se, 4)
    1.7795
    """
    options = Options(delete=delete, on_failure=on_failure, mse=mse)
    check_df(df)
    if estimate is None and (mse or scale is not None):
        raise ValueError("With mse= or scale= the variance is about the estimate; give that too.")
    if scale is not None and delete is not None:
        raise ValueError("scale= says how the replicates combine, and so does delete=; give one.")
    layout, table = tabulate(replicates)
    if is_a(replicates, "polars", "DataFrame") and is_a(estimate, "pandas", "Series"):
        estimate = in_order_of(replicates.columns, estimate)
    scheme = delete or ByRow()
    labelled = is_pandas(replicates) and len(replicates) == len(table)
    index = replicates.index.copy() if labelled else range(len(table))
    if scale is None:
        design = scheme._design_behind(index)
    else:
        design = scaled_design("with a given scale", 0, index, scales(scale, index))
    if len(design.units) != len(table):
        raise ValueError(
            f"{scheme!r} makes {len(design.units)} replicates, but {len(table)} were given. "
            "Give one for each, with NaN for those that are missing."
        )
    if design.kind is UnitKind.GROUP and labelled and set(replicates.index) == set(design.units):
        table = table[replicates.index.get_indexer(list(design.units))]
    try:
        flat = None if estimate is None else layout.flatten(estimate)
    except Mismatch as mismatch:
        found, expected = mismatch.args
        raise ValueError(
            f"The estimate {found}, but a replicate {expected}. "
            "Stack the replicates on the first axis."
        ) from None
    engine = "loop", "the replicates were computed elsewhere"
    outcome = conclude(table, flat, layout, design, options, engine)
    if df is not None:  # only now, since omitting replicates lowers a design's own
        design = replace(outcome.numbers.design, df=df)
        outcome = replace(outcome, numbers=replace(outcome.numbers, design=design))
    warn_about_error(outcome)
    return JackknifeResult(marked(outcome, index))
