"""The closures of Jan de Leeuw's "Jackknifing in Xlisp-Stat".

Each takes a statistic `f` and returns a function of the data. `leave_out(f)` is the loop of the
paper: it calls `f` on the whole sample and on the sample without each row. `@factory` gives the
returned function its name, as `intern` does in Lisp.
"""

from copy import deepcopy
from operator import attrgetter
from typing import Any

import numpy as np

from jackfn._base.types import Function, compose
from jackfn._closures.naming import factory
from jackfn._closures.one_pass import leave_out
from jackfn._data.structure import square
from jackfn._data.tabulation import tabulate
from jackfn._results.estimates import require_square
from jackfn._schemes.design import outer_sum


@factory
def jack_pseudo_values(f: Function, /, **options: Any) -> Function:
    """The pseudo-values n f(all rows) - (n - 1) f(all but row i), stacked on a new first axis.

    >>> jack_pseudo_values(max)([1, 2, 4, 9])
    array([ 9.,  9.,  9., 24.])
    """
    return compose(deepcopy, attrgetter("pseudo_values"), leave_out(f, **options))


@factory
def jack_average(f: Function, /, **options: Any) -> Function:
    """The average of the pseudo-values, which is the estimate corrected for bias.

    For single rows this is `compose(average, jack_pseudo_values(f))`.

    >>> jack_average(max)([1, 2, 4, 9])
    12.75
    """
    return compose(attrgetter("average"), leave_out(f, **options))


@factory
def jack_dispersion(f: Function, /, **options: Any) -> Function:
    """The dispersion of the pseudo-values, with divisor n.

    For single rows this is `compose(dispersion, jack_pseudo_values(f))`.

    >>> jack_dispersion(max)([1, 2, 4, 9])
    42.1875
    """
    return compose(attrgetter("dispersion"), leave_out(f, needs="dispersion", **options))


def average(values: Any) -> Any:
    """The mean of a sequence of numbers, arrays or nested values, in their own structure.

    >>> average([{"a": 1, "b": [0, 2]}, {"a": 3, "b": [4, 4]}])
    {'a': 2.0, 'b': array([2., 3.])}
    """
    layout, rows = tabulate(values)
    return layout.build(rows.mean(axis=0))


def dispersion(values: Any) -> Any:
    """The mean outer product of a sequence of values about their average.

    >>> dispersion([[1, 0], [3, 4]])
    array([[1., 2.],
           [2., 4.]])
    """
    layout, rows = tabulate(values)
    require_square(layout.size, rows.itemsize)
    centred = rows - np.mean(rows, axis=0)  # the paper's one-pass formula cancels
    return square(layout, outer_sum(centred, 1 / len(rows)))
