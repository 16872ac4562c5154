"""The statistics that `jackfn.survival` returns: life tables, with their closed form attached."""

import inspect
from typing import Any

import numpy as np

from jackfn._base.errors import warn
from jackfn._data.decimals import is_narrow
from jackfn._data.value_labels import unit_of
from jackfn._formulas import life_table
from jackfn._loop.held_warnings import is_holding
from jackfn._twins.table import with_replicates

_expected_payoff = with_replicates(life_table.without_each)(life_table.expected_payoff)
_expected_payoff.__name__ = "jackfn.survival"  # for `engine_reason`

_PARAMETERS = """
Parameters
----------
time : array_like
    The time of each row's event or censoring.
event : array_like
    0 for a censored row, and otherwise a whole number for the cause of its event.
"""


class SurvivalStatistic:
    """A function of `(time, event)`: the expected payoff up to each of some horizons."""

    __signature__ = inspect.signature(lambda time, event: None)

    def __init__(
        self, name: str, payoffs: life_table.Payoffs, horizons: Any, what: str, cause: float = 1
    ) -> None:
        """`what` is the public name of the argument that gave the `horizons`."""
        self._unit, horizons = unit_of(horizons), life_table.durations(horizons, what)
        self.__name__, self.__doc__ = name, f"The statistic `{name}` at {horizons}.\n{_PARAMETERS}"
        self._settings = payoffs, horizons, cause

    def __repr__(self) -> str:
        return f"<jackfn {self.__name__}(time, event) at {self._settings[1]}>"

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        try:
            time, event = self.__signature__.bind(*args, **kwargs).args
        except TypeError as error:
            raise TypeError(f"{self.__name__}(...) takes (time, event): {error}.") from None
        payoffs, horizons, cause = self._settings
        if self._unit is not None and (unit := unit_of(time)) is not None:
            converted = (horizons * self._unit).to(unit)
            horizons = np.asarray(getattr(converted, "magnitude", converted))
        if is_narrow(dtype := getattr(time, "dtype", None)):
            horizons = horizons.astype(dtype).astype(float)  # a float32 time of 0.2 is at 0.2
        value = _expected_payoff(payoffs, horizons, cause, time, event)
        if not is_holding():  # a replicate may have lost the only censored row
            _warn_of_shifted_codes(event)
        return value


def _warn_of_shifted_codes(event: Any) -> None:
    """R's survival package also codes a censored row as 1 and an event as 2."""
    codes = np.asarray(event, float)
    low, high = codes.min(), codes.max()
    if low < high and 0 not in (low, high) and ((codes == low) | (codes == high)).all():
        warn(
            f"event holds only {low:g} and {high:g}, so both count as events and no row as censored. "
            f"If {low:g} means censored, pass event == {high:g}. If both are causes, pass event != 0; "
            "a cause's cumulative incidence is then the mean of (time <= t) & (event == cause)."
        )
