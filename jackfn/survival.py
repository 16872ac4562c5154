"""Survival statistics of `(time, event)`, whose exact pseudo-observations cost only a sort.

An event of 0 means that the row is censored; any other whole number is a cause. A row that is censored
at time t is still at risk at t. A curve keeps its last value after the latest time in the data.

>>> from jackfn import jack_pseudo_values
>>> time, event = [1, 2, 2, 3, 4], [1, 1, 0, 1, 0]
>>> jack_pseudo_values(kaplan_meier(2.5))(time, event).round(2)
array([0., 0., 1., 1., 1.])
"""

import numpy as np
from numpy.typing import ArrayLike

from jackfn._base.docstrings import documented
from jackfn._base.types import Function
from jackfn._formulas import life_table
from jackfn._twins.survival_statistics import SurvivalStatistic

__all__ = ["cumulative_incidence", "kaplan_meier", "restricted_mean"]


@documented
def kaplan_meier(times: ArrayLike) -> Function:
    """The statistic that gives the chance of no event by some times: the Kaplan-Meier curve.

    Parameters
    ----------
    times : float or array_like
        Where to read the curve. The statistic returns a float for one time, or else an array.

    Returns
    -------
    callable
        A statistic of ``(time, event)`` for `jackknife` or another factory. An event of 0 means
        that the row is censored, and any other whole number is a cause.

    See Also
    --------
    cumulative_incidence : For competing causes.
    restricted_mean : The area under this curve.
    jackfn.jack_pseudo_values : The pseudo-observations of the statistic.

    Examples
    --------
    >>> from jackfn.survival import kaplan_meier
    >>> kaplan_meier([1, 2.5])([1, 2, 2, 3, 4], [1, 1, 0, 1, 0]).round(2)
    array([0.8, 0.6])
    """
    return SurvivalStatistic("kaplan_meier", life_table.survival, times, "times")


@documented
def cumulative_incidence(times: ArrayLike, cause: int = 1) -> Function:
    """The statistic that gives the chance of an event of one cause by some times (Aalen-Johansen).

    Parameters
    ----------
    times : float or array_like
        Where to read the curve. The statistic returns a float for one time, or else an array.
    cause : int, default 1
        The code of the cause in ``event``. The other causes compete with it.

    Returns
    -------
    callable
        A statistic of ``(time, event)`` for `jackknife` or another factory. An event of 0 means
        that the row is censored, and any other whole number is a cause.

    See Also
    --------
    kaplan_meier : The chance of no event of any cause.
    jackfn.jack_pseudo_values : The pseudo-observations of the statistic.

    Examples
    --------
    >>> from jackfn.survival import cumulative_incidence
    >>> round(cumulative_incidence(3, cause=2)([1, 2, 2, 3, 4], [1, 2, 0, 2, 0]), 2)
    0.5
    """
    if not isinstance(cause, int | float | np.number) or cause == 0 or cause % 1 != 0:
        raise ValueError(
            f"cause must be a whole number other than 0, which is censored; got {cause!r}."
        )
    return SurvivalStatistic("cumulative_incidence", life_table.incidence, times, "times", cause)


@documented
def restricted_mean(horizon: ArrayLike) -> Function:
    """The statistic that gives the mean time without an event, up to a horizon.

    Parameters
    ----------
    horizon : float or array_like
        Where to stop. The statistic returns a float for one horizon, or else an array.

    Returns
    -------
    callable
        A statistic of ``(time, event)`` for `jackknife` or another factory. An event of 0 means
        that the row is censored, and any other whole number is a cause.

    See Also
    --------
    kaplan_meier : The curve under which this is the area.
    jackfn.jack_pseudo_values : The pseudo-observations of the statistic.

    Examples
    --------
    >>> from jackfn.survival import restricted_mean
    >>> round(restricted_mean(3)([1, 2, 2, 3, 4], [1, 1, 0, 1, 0]), 2)
    2.4
    """
    return SurvivalStatistic("restricted_mean", life_table.area, horizon, "horizon")
