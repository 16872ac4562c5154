"""Checking a finished trace against real calls."""

from collections.abc import Iterable

import numpy as np

from jackfn._errors import TraceError
from jackfn._loop import Loop
from jackfn._types import EPSILON, Array

_SAMPLED_FOR_SPREAD = 512


def spot_check(
    loop: Loop, table: Array, unsure: Array, pilots: Iterable[int], replayed: bool
) -> None:
    """Compare the pilots and the most extreme replicates either way with real calls.

    `table` has a column for each unit. The tolerance follows the spread of the replicates, since at
    a million rows any of them matches the estimate to six digits.
    """
    count, components = table.shape[1], np.arange(len(table))
    lowest, highest = table.real.argmin(axis=1), table.real.argmax(axis=1)
    low, high = table[components, lowest].real, table[components, highest].real
    some = table[:, :: 1 + count // _SAMPLED_FOR_SPREAD]
    middle = some.mean(axis=1, keepdims=True)
    spread = np.maximum(np.abs(some - middle).mean(axis=1), (high - low) / np.sqrt(count))
    spread[~np.isfinite(spread)] = 0

    # Rounding grows with n beside the spread, in the loop as much as in the trace.
    n = loop.design.n
    # A replayed statistic often ends in an optimiser, which turns a last digit into its tolerance.
    allowed = (
        np.clip(1e-6 * n, 1e-4, 1e-2) if replayed else np.clip(1e-9 * n, 1e-7, 1e-3)
    ) * spread
    units = {
        int(lowest[np.fmax((middle[:, 0].real - low) / spread, 0).argmax()]),
        int(highest[np.fmax((high - middle[:, 0].real) / spread, 0).argmax()]),
        *pilots,
    }
    for unit in sorted(units):
        if unsure[unit]:
            continue
        try:
            real = loop.replicate(unit)
        except Exception as error:
            raise TraceError(
                f"a real call without {loop.design.describe([unit])} failed"
            ) from error
        found, ulp = table[:, unit], EPSILON * np.abs(real)
        rounding = 16 * ulp + np.minimum(np.sqrt(n) * ulp, 0.05 * spread)
        close = (np.abs(found - real) <= allowed + rounding) & np.isfinite(real)
        if not close.all() and not np.array_equal(found[~close], real[~close], equal_nan=True):
            raise TraceError(
                f"the trace disagreed with a real call without {loop.design.describe([unit])}; "
                "the statistic may be random, or lose its digits in rounding"
            )
