"""The factories that go beyond de Leeuw's paper."""

from collections.abc import Callable
from copy import deepcopy
from operator import attrgetter, methodcaller
from typing import Any

from jackfn._base.types import Function, compose
from jackfn._closures.naming import factory, interval_factory
from jackfn._closures.one_pass import leave_out
from jackfn._results.intervals import Interval, check_interval
from jackfn._results.result import JackknifeResult


@factory
def jackknife(f: Function, /, **options: Any) -> Callable[..., JackknifeResult]:
    """The whole jackknife from one pass, as a `JackknifeResult`.

    >>> result = jackknife(np.var)([1, 2, 4, 9])
    >>> result.estimate, round(result.average, 4), round(result.se, 4)
    (9.5, 12.6667, 7.3131)
    """
    return leave_out(f, needs="se", **options)


@factory
def jack_replicates(f: Function, /, **options: Any) -> Function:
    """The statistic without each row in turn, stacked on a new first axis.

    >>> jack_replicates(sum)([1, 2, 4, 9])
    array([15., 14., 12.,  7.])
    """
    return compose(deepcopy, attrgetter("replicates"), leave_out(f, **options))


@factory
def jack_bias(f: Function, /, **options: Any) -> Function:
    """The estimated bias: n - 1 times the replicates' mean less the estimate.

    >>> round(jack_bias(np.var)([1, 2, 4, 9]), 4)
    -3.1667
    """
    return compose(attrgetter("bias"), leave_out(f, **options))


@factory
def jack_se(f: Function, /, **options: Any) -> Function:
    """The standard error, in the shape of the statistic.

    >>> round(jack_se(np.mean)([1, 2, 4, 9]), 4)
    1.7795
    """
    return compose(attrgetter("se"), leave_out(f, needs="se", **options))


@factory
def jack_cov(f: Function, /, **options: Any) -> Function:
    """The k x k covariance of the estimate: the dispersion over n - 1.

    >>> jack_cov(np.mean)([[1, 2], [2, 1], [4, 5], [9, 4]], axis=0).round(3)
    array([[3.167, 1.   ],
           [1.   , 0.833]])
    """
    return compose(attrgetter("cov"), leave_out(f, needs="cov", **options))


@interval_factory
def jack_ci(
    f: Function,
    /,
    *,
    level: float = 0.95,
    center: str = "estimate",
    dist: str = "t",
    transform: Any = None,
    **options: Any,
) -> Callable[..., Interval]:
    """The confidence interval `(low, high)`.

    `level`, `center`, `dist` and `transform` are those of `JackknifeResult.ci`.

    >>> np.round(jack_ci(np.mean, level=0.9)([1, 2, 4, 9]), 3)
    array([-0.188,  8.188])
    """
    check_interval(level, center, dist, transform)
    interval = methodcaller("ci", level, center=center, dist=dist, transform=transform)
    return compose(interval, leave_out(f, needs="se", **options))
