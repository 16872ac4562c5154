"""Independent samples, and the strata of a survey."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np

from jackfn._base.errors import listing
from jackfn._base.types import Array, Call, Places
from jackfn._data.containers import is_collection
from jackfn._data.named_columns import like, with_column
from jackfn._data.sample import Sample
from jackfn._schemes.design import Design, Stratum, Units, named
from jackfn._schemes.labels import (
    factorize,
    freeze,
    members,
    others,
    per_row_floats,
)
from jackfn._schemes.scheme import Plan, Scheme, Split, require_two


def by_sample() -> Scheme:
    """Treat the positional arguments as independent samples, and leave out one row of one.

    A unit is named (position of the argument, row).

    >>> from jackfn import jack_se
    >>> difference = jack_se(lambda a, b: np.mean(a) - np.mean(b), delete=by_sample())
    >>> round(difference([1, 2, 6], [0, 1, 3, 4, 12]), 4)
    2.6141
    """
    return BySample()


def by_stratum(
    strata: Any, groups: Any = None, weights: Hashable = None, population: Any = None
) -> Scheme:
    """Leave out one row, or one cluster of `groups`, from one stratum of a survey.

    `weights` names the column or `per_row` keyword that the statistic reads; the rest of the
    stratum has it scaled up by n_h / (n_h - 1). `population` is the number of units in each row's
    stratum, for the finite population correction. `strata`, `groups` and `population` have one
    value per row, or name a column. A unit is named (stratum, row or cluster).

    >>> from jackfn import jack_cov
    >>> survey = {"y": np.array([1, 3, 2, 4, 9]), "w": np.ones(5), "region": list("aabbb")}
    >>> total = jack_cov(lambda d: d["w"] @ d["y"], delete=by_stratum("region", weights="w"))
    >>> round(total(survey), 4)
    43.0
    """
    if is_collection(weights):
        raise TypeError(
            "weights= takes the name of the column or per_row keyword that the statistic reads, "
            "not the weights themselves: the statistic must get to see them rescaled."
        )
    return ByStratum(freeze(strata), freeze(groups), weights, freeze(population))


@dataclass(frozen=True, repr=False)
class BySample(Scheme):
    def _plan(self, sample: Sample) -> Plan:
        if not all(isinstance(key, int) for key in sample.parts):
            raise ValueError(
                "by_sample() cannot tell which sample a per_row keyword belongs to. "
                "Make it a column of that sample."
            )
        keys, parts = list(sample.parts), list(sample.parts.values())
        for part in parts:
            require_two(part.n, "row", "That holds for each sample; pass a constant by keyword.")
        edges = np.cumsum([0] + [part.n for part in parts])
        owners = {key: np.arange(start, stop) for key, start, stop in zip(keys, edges, edges[1:])}
        indexes = {key: part.index() for key, part in sample.parts.items()}
        n = int(edges[-1])
        units = Units(range(n), partial(_sample_unit, indexes, edges))
        strata = tuple(Stratum(len(rows), rows) for rows in owners.values())
        design = Design(repr(self), "(sample, row) pair", n, None, units, strata)
        return Plan(
            design,
            sample.whole,
            partial(_without_sample_rows, sample, owners),
            owners,
            paired=False,
        )


def _sample_unit(
    indexes: dict[int | str, Sequence[Any]], edges: Array, unit: int
) -> tuple[Any, Any]:
    place = np.searchsorted(edges, unit, side="right") - 1
    key = list(indexes)[place]
    return key, indexes[key][unit - edges[place]]


def _without_sample_rows(sample: Sample, owners: dict[int | str, Array], units: Places) -> Call:
    return sample.call({k: part.take(others(owners[k], units)) for k, part in sample.parts.items()})


@dataclass(frozen=True, eq=False, repr=False)
class ByStratum(Scheme):
    _strata: Any
    _groups: Any
    _weights: Hashable
    _population: Any

    def _plan(self, sample: Sample) -> Plan:
        n = sample.n
        require_two(n, "row")
        row_strata, names = factorize(self._strata, sample, "by_stratum's strata")
        if self._groups is None:
            owners, unit_strata, labels = np.arange(n), row_strata, named(sample.index())
        else:
            codes, clusters = factorize(self._groups, sample, "by_stratum's groups")
            pairs, owners = np.unique(row_strata * len(clusters) + codes, return_inverse=True)
            unit_strata, labels = (
                pairs // len(clusters),
                named(clusters).take(pairs % len(clusters)),
            )
        sizes = np.bincount(unit_strata)
        if (sizes < 2).any():
            lonely = listing(named(names).take(np.flatnonzero(sizes < 2)))
            raise ValueError(
                f"A stratum with only one unit has no variance to estimate: {lonely}. "
                "Merge it with a similar stratum."
            )
        corrections = 1 - sizes / self._populations(sample, row_strata, sizes, names)
        strata = tuple(
            Stratum(len(units), units, correction=correction)
            for units, correction in zip(members(unit_strata), corrections)
        )
        units = Units(
            range(len(labels)), partial(_stratum_unit, named(names).take(unit_strata), labels)
        )
        noun = "(stratum, row) pair" if self._groups is None else "(stratum, group) pair"
        design = Design(
            repr(self), noun, n, len(units) - len(names), units, strata, crc32(owners.data)
        )
        weights = self._weights_of(sample)
        replicate = _Reweighted(
            sample, self._weights, weights, owners, row_strata, unit_strata, sizes
        )
        plan = Plan(design, replicate.whole, replicate.without, dict.fromkeys(sample.parts, owners))
        if weights is None:
            return plan
        return replace(
            plan, rescaled=True, pieces=[partial(replicate.split, h) for h in range(len(sizes))]
        )

    def _populations(
        self, sample: Sample, codes: Array, sizes: Array, names: Sequence[Hashable]
    ) -> float | Array:
        if self._population is None:
            return np.inf
        per_row = per_row_floats(self._population, sample, "by_stratum's population")
        populations = np.empty(len(sizes))
        populations[codes] = per_row
        wrong = np.union1d(
            codes[populations[codes] != per_row], np.flatnonzero(populations < sizes)
        )
        if len(wrong):
            raise ValueError(
                "population must be the number of units in the whole stratum: the same on each of "
                f"its rows, and at least the number sampled. Check {listing(named(names).take(wrong))}."
            )
        return populations

    def _weights_of(self, sample: Sample) -> Array | None:
        if self._weights is None:
            return None
        source = self._weights
        if source in sample.kwargs:
            if source not in sample.parts:
                raise ValueError(
                    f"Add per_row={source!r}, so that the weights are cut with the rows."
                )
            source = sample.parts[source].data
        else:
            source = sample.column(source, "by_stratum's weights", "or name a per_row keyword")
        weights = per_row_floats(source, sample, "by_stratum's weights")
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("by_stratum's weights must be finite and not negative; correct them.")
        return weights


def _stratum_unit(strata: Units, labels: Units, unit: int) -> tuple[Any, Any]:
    return strata[unit], labels[unit]


@dataclass(frozen=True, eq=False)
class _Reweighted:
    """The calls of a survey, in which the rest of a stratum makes up for its missing unit."""

    sample: Sample
    name: Any
    weights: Array | None
    owners: Array
    row_strata: Array
    unit_strata: Array
    sizes: Array

    def whole(self) -> Call:
        call = self.sample.whole()
        return call if self.weights is None else self._with(call, self.weights.copy())

    def without(self, units: Places) -> Call:
        kept = others(self.owners, units)
        call = self.sample.take(kept)
        if self.weights is None:
            return call
        left = self.sizes - np.bincount(
            np.ravel(self.unit_strata[units]), minlength=len(self.sizes)
        )
        return self._with(call, self.weights[kept] * (self.sizes / left)[self.row_strata[kept]])

    def split(self, stratum: int) -> Split:
        """With one stratum scaled up in advance, its replicates only drop rows."""
        assert self.weights is not None
        size, sample = self.sizes[stratum], self.sample
        weights = self.weights * np.where(self.row_strata == stratum, size / (size - 1), 1)
        scaled = sample.holding(sample.parts_in(self._with(sample.whole(), weights)))
        single = len(self.unit_strata) == sample.n and (self.owners == np.arange(sample.n)).all()
        owners = dict.fromkeys(sample.parts, None if single else self.owners)
        return Split(scaled, owners, 0, len(self.unit_strata), self.unit_strata == stratum)

    def _with(self, call: Call, weights: Array) -> Call:
        args, kwargs = call
        key = next(iter(self.sample.parts))
        holder: Any = args if isinstance(key, int) else kwargs
        if self.name in kwargs:
            kwargs[self.name] = like(kwargs[self.name], weights)
        else:
            holder[key] = with_column(holder[key], self.name, weights)
        return call
