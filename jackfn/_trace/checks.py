"""Checking a finished trace against real calls."""

import math

import numpy as np

from jackfn._base.errors import TraceError
from jackfn._base.types import EPSILON, Array
from jackfn._loop.real_calls import Loop

_SAMPLED_FOR_SPREAD = 512


def spot_check(loop: Loop, table: Array, unsure: Array, pilots: list[int], replayed: bool) -> None:
    """Compare the pilots, and the most extreme replicate either way, with real calls.

    `table` has a column for each unit. The tolerance follows the spread of the replicates, since at
    a million rows any of them matches the estimate to six digits.
    """
    spread, extremes = _survey(table)
    units = [unit for unit in sorted({*extremes, *pilots}) if not unsure[unit]]
    if not units:
        return
    found, real = table.T[units], np.array([_real(loop, unit) for unit in units])
    n, ulp = loop.design.n, EPSILON * np.abs(real)
    rounding = 16 * ulp + np.minimum(math.sqrt(n) * ulp, 0.05 * spread)
    close = np.abs(found - real) < _share(n, replayed) * spread + rounding
    if not close.all():
        close |= (found == real) | (np.isnan(found) & np.isnan(real))
        if not close.all():
            unit = units[close.all(axis=1).argmin()]
            raise TraceError(
                f"the trace disagreed with a real call without {loop.design.describe([unit])}; "
                "the statistic may be random, or lose its digits in rounding"
            )


def _survey(table: Array) -> tuple[Array, list[int]]:
    """Each component's spread, and the units that lie farthest below and above for that spread."""
    count, components = table.shape[1], np.arange(len(table))[:, None]
    ends = np.array([table.real.argmin(axis=1), table.real.argmax(axis=1)]).T
    some = table[:, :: 1 + count // _SAMPLED_FOR_SPREAD]
    middle = np.add.reduce(some, axis=1, keepdims=True) / some.shape[1]
    reach = np.abs(table[components, ends] - middle)
    # Where few replicates differ from the rest, a sample misses them, but the extremes do not.
    typical = np.add.reduce(np.abs(some - middle), axis=1) / some.shape[1]
    spread = np.maximum(typical, np.add.reduce(reach, axis=1) / math.sqrt(count))
    spread[~np.isfinite(spread)] = 0
    farthest = np.fmax(reach / spread[:, None], 0).argmax(axis=0)
    return spread, ends[farthest, (0, 1)].tolist()


def _share(n: int, replayed: bool) -> float:
    """How much of the spread a difference may be. Rounding grows beside the spread as n does."""
    # A replayed statistic often ends in an optimiser, which turns a last digit into its tolerance.
    return min(max(1e-6 * n, 1e-4), 1e-2) if replayed else min(max(1e-9 * n, 1e-7), 1e-3)


def _real(loop: Loop, unit: int) -> Array:
    try:
        return loop.replicate(unit)
    except Exception as error:
        raise TraceError(f"a real call without {loop.design.describe([unit])} failed") from error
