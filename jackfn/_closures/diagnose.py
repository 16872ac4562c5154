"""`jack_diagnose`: six tests of whether the jackknife suits a statistic and its data."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np

from jackfn._base.docstrings import documented
from jackfn._base.errors import listing
from jackfn._base.types import Function
from jackfn._closures.decorators import factory
from jackfn._closures.evidence import FALSE_ALARMS, CannotTest, Case
from jackfn._closures.one_pass import prepare, run
from jackfn._closures.premises import NOT_A_FUNCTION, is_noisy
from jackfn._closures.tied_options import warn_of_dropped_options
from jackfn._loop.held_warnings import silenced
from jackfn._loop.options import Options
from jackfn._results.intervals import critical_value


@documented
@dataclass(frozen=True)
class Finding:
    """One way in which the jackknife does not suit the statistic or the data.

    Attributes
    ----------
    kind : str
        The name of the test that found it, such as "non_smooth".
    message : str
        The evidence, and a remedy.
    """

    kind: str
    message: str

    def __str__(self) -> str:
        return fill(f"{self.kind}: {self.message}", 88, subsequent_indent="  ")


class Findings(tuple[Finding, ...]):
    """A tuple of findings, empty if no test found a fault. It also prints the tests not run."""

    # For each test that was not run, its kind and the reason.
    _skipped: tuple[tuple[str, str], ...] = ()

    def __repr__(self) -> str:
        lines = list(map(str, self)) or ["No findings."]
        lines += [f"Not tested for {kind}: {reason}." for kind, reason in self._skipped]
        return "\n".join(lines)


@factory
def jack_diagnose(f: Function, /, **options: Any) -> Callable[..., Findings]:
    """Findings on whether the jackknife suits this statistic and data; none when all is well.

    The tests cost about thirty calls of the statistic beyond the jackknife itself.

    Parameters
    ----------
    {statistic}
    {options}

    Returns
    -------
    callable
        A function with the arguments of `f`. It returns a tuple of findings. Each has a ``message``
        with the evidence and a remedy, and a ``kind``: "non_smooth", "grows_with_n",
        "dominant_unit", "sign_flip", "serial_dependence" or "noisy". The printed tuple also names
        each test that could not be run.

    See Also
    --------
    by_subset : The remedy for a statistic that is not smooth.
    by_block : The remedy for serial dependence.

    Examples
    --------
    >>> from jackfn import jack_diagnose
    >>> x = np.random.default_rng(0).normal(size=300)
    >>> jack_diagnose(np.mean)(x)
    No findings.
    >>> [finding.kind for finding in jack_diagnose(np.median)(x)]
    ['non_smooth']
    """
    settings = Options(**options)
    warn_of_dropped_options(f, options, reads_spread=True)

    def diagnose(*args: Any, **kwargs: Any) -> Findings:
        sample, plan = prepare(f, args, kwargs, settings)
        case = Case(f, sample, plan, run(f, sample, plan, settings, needs=""))
        if case.outcome.engine == "loop" and is_noisy(f, plan, case.outcome, settings.n_jobs):
            findings = Findings([Finding("noisy", NOT_A_FUNCTION)])
            findings._skipped = (("anything else", "noise spoils the other tests"),)
            return findings
        with silenced():
            return _run_tests(case)

    return diagnose


def _run_tests(case: Case) -> Findings:
    """Run the tests, each of which yields a message if it finds its fault."""
    tests = {
        "non_smooth": _non_smooth,
        "grows_with_n": _grows_with_n,
        "dominant_unit": _dominant_unit,
        "sign_flip": _sign_flip,
        "serial_dependence": _serial_dependence,
        "noisy": _loosely_solved,
    }
    causes_of_bias = {"grows_with_n", "dominant_unit", "sign_flip"}
    found: list[Finding] = []
    skipped = []
    for kind, test in tests.items():
        # Blame a solver for a large bias only if no finding explains that bias already.
        if test is _loosely_solved and any(finding.kind in causes_of_bias for finding in found):
            continue
        try:
            found += [Finding(kind, message) for message in test(case)]
        except CannotTest as reason:
            skipped.append((kind, str(reason)))
    findings = Findings(found)
    findings._skipped = tuple(skipped)
    return findings


def _non_smooth(case: Case) -> Iterator[str]:
    """Without several units, a smooth statistic changes by the sum of their single changes."""
    numbers = case.outcome.numbers
    table, design = numbers.table, numbers.design
    subsets = f"delete=by_subset({round(design.n**0.6)}, draws=1000), or a bootstrap"
    remedy = (
        "So it is with medians, quantiles and extremes, whose jackknife error stays unreliable "
        f"however large n is. Use {subsets if design.is_by_row else 'a bootstrap of the same units'}."
    )
    if numbers.lost_in_rounding.all():
        if any(stratum.correction for stratum in design.strata):
            yield f"No deletion changes the statistic, so its error comes out as zero. {remedy}"
        return
    case.require_an_error()
    size, whole, _, _ = case.joint_drops
    misfit = case.misfit
    takes_few_values = len(np.unique(table[:50, misfit.argmax()])) <= 3
    allowed = 0.15
    if not takes_few_values:
        # Curvature alone gives a smooth statistic a misfit of some multiple of sqrt(size) / n.
        allowed = max(allowed, 5 * math.sqrt(size) / whole)
        remedy += " If it ends in an iterative fit, tighten the tolerance first."
    if misfit.max() > allowed:
        yield (
            f"Leaving out {size} {design.noun}s at once changes {case.name(misfit.argmax())} by "
            f"{misfit.max():.0%} more or less than the single deletions add up to. {remedy}"
        )


def _grows_with_n(case: Case) -> Iterator[str]:
    """On the sample taken twice a mean stays as it is, while a sum doubles."""
    if case.plan.rescaled:
        raise CannotTest("the statistic gets weights or proportions")
    numbers = case.outcome.numbers
    doubled, estimate = case.value(case.sample.repeated), numbers.estimate
    if np.isnan(doubled).all():
        raise CannotTest("the statistic fails on the sample taken twice")
    change, power = np.abs(doubled - estimate), np.log2(np.abs(doubled / estimate))
    # Near zero any statistic changes by a large share. So the change must also exceed the error,
    # or be a factor of just sqrt(2), 2, and so on, as for a statistic that grows with a power of n.
    is_power_of_n = np.abs(power * 2 - np.round(power * 2)) < 0.01
    is_clear = (change > numbers.se) | (is_power_of_n & numbers.varying)
    is_large = (change > 0.2 * np.abs(estimate)) & (change > 1e-6 * np.abs(numbers.table).max())
    if len(grown := np.flatnonzero(is_clear & is_large)):
        component = grown[0]
        yield (
            f"On the sample taken twice, {case.name(component)} goes from {estimate[component]:.4g} "
            f"to {doubled[component]:.4g}. The jackknife takes this for bias, so its bias, average "
            "and pseudo-values mislead. Scale by n inside the statistic: a mean for a sum, or "
            "singular values over sqrt(len(x))."
        )


def _dominant_unit(case: Case) -> Iterator[str]:
    """Look for a unit that carries most of the variance, or without which there is no value."""
    numbers = case.outcome.numbers
    if len(failed := case.outcome.failed) and np.isfinite(numbers.estimate).all():
        yield (
            f"Without {numbers.design.noun} {listing(failed)} the statistic has no value, so it rests "
            "on that alone. Check those data; more like them, or a simpler statistic, would help."
        )
        return
    case.require_an_error()
    if len(numbers.table) < 3:
        raise CannotTest("there are only two units")
    unit, component = np.unravel_index(case.shares.argmax(), case.shares.shape)
    if share := case.shares[unit, component]:
        yield (
            f"{share:.0%} of the variance of {case.name(component)} comes from "
            f"{numbers.design.describe([int(unit)])}; without it, the estimate goes from "
            f"{numbers.estimate[component]:.4g} to {numbers.table[unit, component]:.4g}. Check its "
            "data. If they are right, report both values, or use a more robust statistic."
        )


def _sign_flip(case: Case) -> Iterator[str]:
    case.require_an_error()
    component = case.flipped.sum(axis=0).argmax()
    if len(units := np.flatnonzero(case.flipped[:, component])):
        yield (
            f"Without {case.outcome.numbers.design.describe(units)}, {case.name(component)} is close "
            "to minus its estimate, which inflates the error. If its sign is arbitrary, as an "
            "eigenvector's is, fix it inside the statistic: v * np.sign(v @ reference)."
        )


def _serial_dependence(case: Case) -> Iterator[str]:
    """Look for a correlation between the pseudo-values of neighbouring units."""
    numbers = case.outcome.numbers
    design, count = numbers.design, len(numbers.table)
    if not design.kind.is_ordered:
        raise CannotTest("only rows and disjoint blocks follow one another")
    case.require_an_error()
    values = numbers.pseudo_values.real - numbers.estimate.real
    for stratum in design.strata:
        values[stratum.places] -= stratum.select(values).mean(axis=0)
    products = values[1:] * values[:-1]
    lagged = products.sum(axis=0)
    correlation = np.nan_to_num(lagged / (values**2).sum(axis=0)) * numbers.varying
    limit = critical_value(1 - FALSE_ALARMS / len(lagged))
    is_large = np.abs(correlation) > max(0.1, limit / math.sqrt(count))
    # Two large neighbours alone must not pass for dependence.
    is_widespread = np.abs(lagged) > 2 * np.sqrt((products**2).sum(axis=0))
    is_dependent = is_large & is_widespread
    component = (np.abs(correlation) * is_dependent).argmax()
    if is_dependent[component]:
        strongest = correlation[component]
        # The number of rows over which a first-order autoregression remembers. Suggest blocks
        # ten times as long, but leave at least ten blocks.
        memory = (1 + abs(strongest)) / max(1 - abs(strongest), 1e-9) * design.n / count
        size = max(2, min(math.ceil(10 * memory), design.n // 10))
        yield (
            f"Neighbouring pseudo-values of {case.name(component)} have a correlation of {strongest:.2f}, "
            f"so the error is likely too {'small' if strongest > 0 else 'large'}. For a series use "
            f"delete=by_block(size={size}), and see if the error settles as blocks grow; for "
            "clusters use by_group. If the rows were merely sorted, all is well."
        )


def _loosely_solved(case: Case) -> Iterator[str]:
    """Look for a large bias that comes from one offset in all replicates, as a solver leaves."""
    numbers = case.outcome.numbers
    if not numbers.has_bias or not numbers.large_bias.any() or numbers.noise_in_bias:
        return
    # A real bias grows with the number of units dropped. An offset of every replicate does not.
    size, _, joint, singles = case.joint_drops
    share_from_offset = (
        np.nanmean(singles - joint, axis=0) / (size - 1) * numbers.design.gain / numbers.bias
    ).real
    # An order statistic has a large bias too, but only a few values.
    varied = [len(np.unique(column)) > 10 for column in numbers.table[:200].T]
    spurious = numbers.large_bias & varied & (share_from_offset > 0.5)
    ratios = np.where(spurious, np.abs(numbers.bias) / numbers.se, 0)
    if ratio := ratios.max():
        yield (
            f"The bias of {case.name(ratios.argmax())} is {ratio:.1f} times its error, and does "
            "not grow as a real one would when more units go. If the "
            "statistic ends in an iterative fit, the likely cause is the solver's tolerance, which "
            f"the jackknife magnifies {numbers.design.gain:,.0f} times: tighten it (tol=1e-10 in "
            "scikit-learn). Seeded random draws do the same."
        )
