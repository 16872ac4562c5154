"""Folds: which rows each fit sees, and which it is tested on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jackfn._base.errors import check_count, listing
from jackfn._base.types import Array, Seed, is_integer
from jackfn._data.sample import Sample
from jackfn._schemes.design import Design
from jackfn._schemes.labels import members, others
from jackfn._schemes.partitions import ByBlock, ByGroup
from jackfn._schemes.scheme import ByRow, Scheme, require_two


@dataclass(frozen=True, eq=False)
class Folds:
    """Fit k is on the rows `train(k)`, and is tested on `tests[k]`. `name(k)` is for messages.

    If the folds are dependent groups of rows, `clusters` has each row's group.
    """

    train: Callable[[int], Array]
    tests: Sequence[Array] | Array
    name: Callable[[int], str]
    leave_one_out: bool = False
    clusters: Array | None = None

    def tested(self) -> Array:
        """The test rows of one fold after another."""
        return np.arange(len(self.tests)) if self.leave_one_out else np.concatenate(self.tests)


def checked(folds: Any, rng: Seed) -> Any:
    """The `folds` option, in a form that can be used again and again."""
    if rng is not None and not is_integer(folds):
        raise ValueError(
            "rng shuffles the rows for a count of folds; give folds=5, say, or no rng."
        )
    if isinstance(folds, type):
        raise TypeError(f"Pass a splitter, not its class: {folds.__name__}().")
    if is_integer(folds):
        check_count("folds", folds, least=2)
    elif isinstance(folds, Scheme):
        if not isinstance(folds, ByGroup | ByBlock) or getattr(folds, "_overlap", False):
            raise ValueError(
                f"The test folds of {folds!r} overlap or are no sets of rows, but each row may be "
                "held out only once. Use by_group, or by_block without overlap."
            )
    elif isinstance(folds, str) or not (folds is None or hasattr(folds, "split")):
        if isinstance(folds, str) or not isinstance(folds, Iterable):
            raise TypeError(
                "folds must be None, a count, by_group(...), by_block(...), a scikit-learn "
                f"splitter or a list of (train, test) row numbers; got {folds!r}."
            )
        return list(folds)
    return folds


def folds_of(sample: Sample, folds: Any, rng: Seed) -> Folds:
    n = sample.n
    require_two(n, "row")
    if hasattr(folds, "split"):
        if "Group" in type(folds).__name__:
            raise ValueError(
                f"{type(folds).__name__} needs the groups. Use folds=by_group(labels), or "
                "folds=list(splitter.split(X, y, labels))."
            )
        folds = list(folds.split(*sample.whole()[0]))
    if isinstance(folds, list):
        return _listed(folds, n)
    scheme = ByBlock(None, folds, False) if is_integer(folds) else folds or ByRow()
    if is_integer(folds) and folds > n:
        raise ValueError(f"{n} rows cannot make {folds} folds. Use fewer.")
    plan = scheme._plan(sample)
    assert plan.owners is not None
    codes = plan.owners[0]
    if codes is None:
        rows = np.arange(n)
        return Folds(partial(others, rows), rows[:, None], partial(_unit, plan.design), True)
    if not is_integer(folds):
        return Folds(
            partial(others, codes), members(codes), partial(_unit, plan.design), False, codes
        )
    if rng is not None:
        codes = codes[np.argsort(np.random.default_rng(rng).permutation(n))]
    return Folds(partial(others, codes), members(codes), "fold {}".format)


def bootstrap(n: int, bags: int, rng: Seed) -> Folds:
    """Bootstrap samples, each tested on the rows that it missed."""
    require_two(n, "row")
    train = partial(_bag, int(np.random.default_rng(rng).integers(2**63)), n)
    missed = [np.flatnonzero(np.bincount(train(bag), minlength=n) == 0) for bag in range(bags)]
    return Folds(train, missed, "bag {}".format)


def _bag(seed: int, n: int, bag: int) -> Array:
    return np.random.default_rng([seed, bag]).integers(n, size=n)


def _unit(design: Design, fold: int) -> str:
    return f"fold {fold} (without {design.describe([fold])})"


def _listed(pairs: list[Any], n: int) -> Folds:
    if not pairs or not all(hasattr(pair, "__len__") and len(pair) == 2 for pair in pairs):
        raise ValueError("folds must list (train, test) pairs; a holdout is [(train, test)].")
    trains, tests = ([_row_numbers(pair[side], n) for pair in pairs] for side in (0, 1))
    for fold, (train, test) in enumerate(zip(trains, tests)):
        if len(both := np.intersect1d(train, test)):
            raise ValueError(
                f"Fold {fold} both trains and tests on rows {listing(both.tolist())}; keep them apart."
            )
    if len(repeated := np.flatnonzero(np.bincount(np.concatenate(tests)) > 1)):
        raise ValueError(
            f"The test folds overlap, in rows {listing(repeated.tolist())}, but each row may be held "
            "out only once. Use a partition, such as KFold, and repeat the call for repeats."
        )
    single = len(tests) == n and all(
        test[0] == row and len(train) == len(np.unique(train)) == n - 1
        for row, (train, test) in enumerate(zip(trains, tests))
    )
    return Folds(trains.__getitem__, tests, "fold {}".format, single)


def _row_numbers(given: ArrayLike, n: int) -> Array:
    rows = np.asarray(given)
    if (
        rows.ndim != 1
        or not len(rows)
        or rows.dtype.kind not in "iu"
        or not 0 <= rows.min() <= rows.max() < n
    ):
        raise ValueError(
            f"Each side of a fold must list some row numbers from 0 to {n - 1}; a holdout is "
            "folds=[(train, test)]. For a boolean mask use np.flatnonzero(mask)."
        )
    return rows.astype(np.intp)
