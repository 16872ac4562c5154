"""The warning for a step function of a result, such as rounding, a floor or a sign.

Replicates lie about sqrt(n) times closer together than the error, which the jackknife makes up for.
A step between two of them is magnified alike. Steps are known by their behaviour, not by name: on
the way from the estimate to a replicate the value is flat at both ends, and yet it changes.
"""

from collections.abc import Sequence

import numpy as np

from jackfn._base.errors import warn
from jackfn._base.types import EPSILON, Array, Function
from jackfn._data.structure import Layout
from jackfn._loop.held_warnings import silenced
from jackfn._results.outcome import Outcome

# The share of the way over which a value must stay put. Finer steps than that do no harm.
_NUDGE = 1e-4
# A change must be this many times the last digit, or a nudge might be lost in rounding.
_CLEAR_OF_ROUNDING = 8 / _NUDGE
# The number of suspect components that are tested, at six calls each.
_MOST_SUSPECTS = 3
FORMATS = 'To show fewer digits, use a format, as in f"{result:.1f}", or round result.estimate.'


def warn_about_steps(g: Function, sources: Sequence[Outcome], layout: Layout, table: Array) -> None:
    """Warn if g steps between replicates. `table` has its values, which have this `layout`."""
    with silenced():
        has_steps = _has_steps(g, sources, layout, table)
    if has_steps:
        warn(
            "This function moves in steps, as rounding does, and it is applied to each replicate. "
            f"The jackknife magnifies the steps, so the bias and error are wrong. {FORMATS}"
        )


def _has_steps(g: Function, sources: Sequence[Outcome], layout: Layout, table: Array) -> bool:
    def on_the_way(unit: int, share: float) -> Array:
        """The flat value of g at this share of the way to a replicate; NaN if g fails there."""
        try:
            return layout.flatten(g(*(_between(source, unit, share) for source in sources)))
        except Exception:
            return np.full(layout.size, np.nan)

    # The estimate itself may lie on the edge of a step, so the tests start a nudge away from it.
    is_flat = on_the_way(0, _NUDGE) == on_the_way(0, 2 * _NUDGE)
    if not is_flat.any():
        return False
    if any(np.array_equal(table, source.numbers.table) for source in sources):
        return False  # whole numbers, say, which rounding leaves as they are
    varies = np.fmax.reduce(table) != np.fmin.reduce(table)
    largest_input = max(np.fmax.reduce(np.abs(source.numbers.centre)) for source in sources)
    for component in np.flatnonzero(is_flat & varies)[:_MOST_SUSPECTS]:
        distances = np.abs(table[:, component] - on_the_way(0, 0)[component])
        unit = int(np.where(np.isfinite(distances), distances, 0).argmax())
        origin, start, after_start, before_end, end = (
            on_the_way(unit, share)[component]
            for share in (0, _NUDGE, 2 * _NUDGE, 1 - 2 * _NUDGE, 1 - _NUDGE)
        )
        # Terms that cancel, as in (a + b) - a - b, leave steps in the inputs' last digits.
        rounding = max(
            _CLEAR_OF_ROUNDING * layout.epsilon * abs(origin), 1e3 * EPSILON * largest_input
        )
        if start == after_start and before_end == end and abs(end - origin) > rounding:
            return True
    return False


def _between(source: Outcome, unit: int, share: float) -> object:
    """The value at this share of the way from the estimate to a replicate."""
    centre = source.numbers.centre
    way = source.numbers.table[unit] - centre
    is_clear = np.abs(way) > _CLEAR_OF_ROUNDING * EPSILON * np.abs(centre)
    return source.layout.build(centre + share * np.where(is_clear, way, 0))
