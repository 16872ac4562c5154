"""`JackknifeResult` and its methods. Its attributes are in `members.py`."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jackfn._base.docstrings import documented
from jackfn._base.nested import map_nested
from jackfn._base.types import Function, Transform
from jackfn._results import derivation, plots, saving, significance, summary
from jackfn._results.bootstrap import bca_interval
from jackfn._results.influence import influence
from jackfn._results.intervals import Interval, check_dist_takes_df, check_interval
from jackfn._results.members import Members
from jackfn._results.operators import LikeANumber
from jackfn._results.outcome import Outcome
from jackfn._results.per_component import flat_df, require_pure_numbers
from jackfn._results.remarks import warn_about_bias

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
@dataclass(frozen=True, eq=False, repr=False)
class JackknifeResult(Members, LikeANumber):
    """Everything that one pass of the jackknife gives. The data and statistic are not kept.

    Get one from `jackknife`, `from_replicates` or `load`, and not by calling this class. Members
    are computed when first asked for, and have the structure and labels of the statistic's value.
    Arithmetic, NumPy's functions and indexes give the result for that function of the statistic.

    Attributes
    ----------
    estimate, se, cov
        The statistic on all the data, its standard error, and its covariance matrix.
    bias, average
        The estimated bias, and the estimate less that bias.
    replicates, pseudo_values
        The statistic without each unit, and the pseudo-values, stacked on a new first axis.
    dispersion, acceleration
        The dispersion of the pseudo-values, and the constant of the BCa interval.
    n, df
        The number of rows, and the degrees of freedom.
    units, failed : tuple
        What each replicate left out, and the units whose replicates failed.
    engine, engine_reason : str
        Whether the replicates came from a "trace" or from the "loop", and why the loop ran.

    See Also
    --------
    combine : A function of several results of the same rows.
    independent : Prepares results of separate samples for arithmetic.

    Examples
    --------
    >>> from jackfn import jackknife
    >>> result = jackknife(np.mean)([1, 2, 4, 9])
    >>> result.pseudo_values
    array([1., 2., 4., 9.])
    >>> result
    Jackknife of 4 rows, leaving out one row: 4 replicates by loop
           estimate  bias    SE     95% interval
    value         4     0  1.78  [-1.663, 9.663]
    >>> f"{np.log(2 * result):.2f}"
    '2.08 ± 0.52'
    """

    _outcome: Outcome

    def ci(
        self,
        level: float = 0.95,
        *,
        center: str = "estimate",
        dist: str = "t",
        transform: Transform | None = None,
        bootstrap: Any = None,
        df: Any = None,
    ) -> Interval:
        """The confidence interval: the centre ± a quantile times the standard error.

        Parameters
        ----------
        {interval}
        bootstrap : array_like or result of `scipy.stats.bootstrap`, optional
            The statistic's bootstrap values, stacked on a first axis. They give the BCa interval,
            with this result's acceleration. Of the other options only `level` then applies.
        df : number or value like the estimate, optional
            Degrees of freedom in place of the result's own.

        Returns
        -------
        low, high
            A named tuple. Each end has the structure of the statistic.

        See Also
        --------
        t_test : The test that matches the default interval.

        Examples
        --------
        >>> from jackfn import datasets, jackknife
        >>> result = jackknife(lambda d: np.corrcoef(d.T)[0, 1])(datasets.law())
        >>> np.round(result.ci(transform="fisher"), 3)
        array([0.091, 0.963])
        """
        freedom = flat_df(self._outcome, df)
        check_interval(level, center, dist, transform)
        check_dist_takes_df(dist, freedom)
        require_pure_numbers(self._layout, transform)
        if bootstrap is not None:
            if (center, dist, transform) != ("estimate", "t", None) or df is not None:
                raise ValueError(
                    "A BCa interval takes no center, dist, transform or df; leave them out."
                )
            ends = bca_interval(self._outcome, level, bootstrap)
        else:
            if center == "average":
                warn_about_bias(self._numbers)
            ends = self._numbers.interval(level, center, dist, transform, freedom)
        return Interval(*map(self._layout.build, ends))

    def t_test(self, null: Any = 0, *, df: Any = None) -> significance.Significance:
        """A two-sided t test of each component against its null value.

        Parameters
        ----------
        null : number or value like the estimate, default 0
            One number for all the components, or one for each.
        df : number or value like the estimate, optional
            Degrees of freedom in place of the result's own.

        Returns
        -------
        statistic, pvalue, df
            A named tuple. Each field has the structure of the statistic. A component that no
            deletion changes gets NaN.

        See Also
        --------
        wald_test : One test of all the components together.

        Examples
        --------
        >>> from jackfn import jackknife
        >>> round(jackknife(np.mean)([1, 2, 4, 9]).t_test(1).pvalue, 4)
        0.1904
        """
        return significance.t_test(self._outcome, null, df)

    def wald_test(self, null: Any = 0, *, df: Any = None) -> significance.Significance:
        """One test that all k components equal their null values. For means it is Hotelling's.

        With W the squared distance from the null in the metric of `cov`, the statistic is
        F = W (df - k + 1) / (k df).

        Parameters
        ----------
        null : number or value like the estimate, default 0
            One number for all the components, or one for each.
        df : number or value like the estimate, optional
            Degrees of freedom in place of the least of the components' own. It must be at least k.

        Returns
        -------
        statistic, pvalue, df
            A named tuple of F, its p-value, and its degrees of freedom (k, df - k + 1).

        See Also
        --------
        t_test : A separate test of each component.

        Examples
        --------
        >>> from jackfn import jackknife
        >>> means = jackknife(lambda x, y: (np.mean(x), np.mean(y)))
        >>> test = means([1, 2, 4, 9, 3, 7], [2, 1, 5, 4, 3, 8]).wald_test((1, 1))
        >>> round(test.pvalue, 4), test.df
        (0.1284, (2, 4))
        """
        return significance.wald_test(self._outcome, null, df)

    def influence(self) -> Any:
        """How far each unit moves the estimate.

        Returns
        -------
        pandas.DataFrame
            A row for each unit, in order. With several components the index is (unit, component).
            A block is named by its interval of rows. A pooled result has no such table.

            - ``replicate``: the statistic without the unit.
            - ``shift``: the replicate less the estimate.
            - ``shift_in_se``: the shift in standard errors.
            - ``share``: the unit's share of the variance. The shares add up to 1. Under multi-way
              clusters, those of the terms that are subtracted are negative.

        See Also
        --------
        jack_fragility : The fewest units whose joint removal changes a conclusion.

        Examples
        --------
        >>> from jackfn import jackknife
        >>> jackknife(np.mean)([1, 2, 4, 9]).influence().round(2)
              replicate  shift  shift_in_se  share
        unit
        0          5.00   1.00         0.56   0.24
        1          4.67   0.67         0.37   0.11
        2          4.00   0.00         0.00   0.00
        3          2.33  -1.67        -0.94   0.66
        """
        return influence(self._outcome)

    def map(self, g: Callable[[Any], Any]) -> "JackknifeResult":
        """The result for g(statistic), from the stored replicates.

        Parameters
        ----------
        g : callable
            A function of the statistic's value. It is called for the estimate and for each replicate.
            A function with steps, such as rounding, spoils the error and draws a warning.

        Returns
        -------
        JackknifeResult
            What the jackknife of g(statistic) would give, without another pass over the data.

        See Also
        --------
        combine : The same for a function of several results.

        Examples
        --------
        >>> from jackfn import jackknife
        >>> round(jackknife(np.mean)([1, 2, 4, 9]).map(np.log).se, 4)
        0.5178
        """
        return combine(g, self)

    def to_frame(self, level: float = 0.95) -> Any:
        """The printed table as a pandas DataFrame.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of the t interval.

        Returns
        -------
        pandas.DataFrame
            A row for each component, with the columns estimate, bias, se, low and high.

        See Also
        --------
        influence : A table with a row for each unit.

        Examples
        --------
        >>> from jackfn import jackknife
        >>> jackknife(np.mean)([1, 2, 4, 9]).to_frame(level=0.9).round(2)
                   estimate  bias    se   low  high
        component
        value           4.0   0.0  1.78 -0.19  8.19
        """
        check_interval(level)
        warn_about_bias(self._numbers)
        return summary.as_frame(self._outcome, level)

    def plot(self, kind: str = "influence", ax: "Axes | None" = None) -> "Axes":
        """Draw the result with matplotlib.

        Parameters
        ----------
        kind : str, default "influence"
            - "influence": the pseudo-values by unit, with the extreme units named.
            - "replicates": each unit's replicate, about a line at the estimate. Of many units,
              only the extreme ones are drawn.
            - "histogram": the distribution of the pseudo-values.
            - "intervals": each component's 95% interval.
            - "correlation": the correlations between the components.

            The first three kinds draw up to six components; index the result to choose others.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        influence : The numbers behind the first two kinds.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from jackfn import jackknife
        >>> ax = jackknife(np.mean)([1, 2, 4, 9]).plot("replicates", ax=Figure().subplots())
        """
        return plots.plot_result(kind, self._numbers, self._outcome.labels, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to one file, from which `jackfn.load` gives it back to the last bit.

        Parameters
        ----------
        path : str or path
            The file's name, used as it is given. The file is an ``.npz`` archive without pickles.
            An earlier file is replaced only once the new one is whole.

        Raises
        ------
        TypeError
            If the value or a label is of a type that cannot be kept. Nothing is written then.

        See Also
        --------
        load : Reads the file, and has an example.
        """
        saving.save(self._outcome, path)

    def __repr__(self) -> str:
        return summary.as_text(self._outcome)

    def _repr_html_(self) -> str:
        return summary.as_html(self._outcome)

    def _centre(self) -> Any:
        return self._layout.build(self._numbers.centre)

    def __format__(self, spec: str) -> str:
        """`f"{result:.2f}"` is the estimate and its error, as in 4.00 ± 1.78."""
        if not spec:
            return repr(self)
        return summary.plus_minus(spec, self._layout, self._numbers.estimate, self._numbers.se)

    def __bool__(self) -> bool:
        """A result of numbers is true, as any object is. A result of truth values refuses."""
        if self._outcome.holds_truths:
            raise TypeError(
                "This result holds a truth value for each replicate, so it is neither true nor "
                "false. Ask about one member, as in np.isnan(result.se) or result.estimate > 9."
            )
        return True

    def __getitem__(self, key: Any) -> "JackknifeResult":
        """The result for a part of the statistic: `result[1:]`, or `fit["slope"]`."""
        return JackknifeResult(derivation.index(self._outcome, key))

    def _apply(
        self, op: Function, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> "JackknifeResult":
        args, kwargs = map_nested((args, kwargs), JackknifeResult, lambda result: result._outcome)
        return JackknifeResult(derivation.apply(op, args, kwargs))


@documented
def combine(g: Function, /, *results: JackknifeResult) -> JackknifeResult:
    """The result for g(a, b, ...), replicate by replicate, so that their correlation is kept.

    The results are paired: they must have left out the same units of the same sample.

    Parameters
    ----------
    g : callable
        A function with one argument for each result, which gets values of that statistic.
    *results : JackknifeResult
        One or more results.

    Returns
    -------
    JackknifeResult
        What the jackknife of the combined statistic would give, without another pass over the data.

    See Also
    --------
    independent : Call it first if the results come from separate samples.
    JackknifeResult.map : The same for one result.

    Examples
    --------
    >>> from jackfn import combine, jackknife
    >>> before, after = jackknife(np.mean)([1, 2, 4, 9]), jackknife(np.mean)([2, 3.5, 4.5, 10])
    >>> round(combine(lambda a, b: b - a, before, after).se, 4)
    0.2041
    """
    are_results = all(isinstance(result, JackknifeResult) for result in results)
    if not (callable(g) and results and are_results):
        raise TypeError("Give a function and then results of jackknife: combine(g, a, b).")
    return JackknifeResult(derivation.derive(g, [result._outcome for result in results]))
