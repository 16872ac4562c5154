"""Finding out whether a statistic reads the index of its pandas data.

Reordering the rows cannot show that: `(d.index.dayofweek >= 5).mean()` is the same in any order. So
the statistic is called with **blind labels** in place of the real ones. They can be told apart and
sorted, which is all that pandas needs to align one column with another. Any other use raises an
error, or is noted.
"""

import sys
from collections.abc import Callable
from functools import total_ordering
from itertools import islice, repeat
from traceback import walk_stack
from typing import Any

import numpy as np

from jackfn._base.types import Call, is_pandas
from jackfn._data.sample import Sample


def tables_in(data: Any) -> list[Any]:
    """The pandas objects that an argument is or holds."""
    parts = data.values() if isinstance(data, dict) else [data]
    return [part for part in parts if is_pandas(part)]


def reads_index(sample: Sample, call: Call, gives_its_value: Callable[[Call], bool]) -> bool:
    """Whether the statistic's value on `call` may depend on the labels of the rows.

    The call gets blind labels, and `gives_its_value` then tells if the value is still the same.
    """
    # A probe must not hold its blind index: Python cannot free a cycle through an array of objects.
    probes: dict[_Probe, Any] = {}
    for data in sample.parts_in(call).values():
        for table in tables_in(data):
            probe = next((known for known in probes if known.real.equals(table.index)), None)
            if probe is None:
                probe = _Probe(table.index)
                probes[probe] = probe.blind_index()
            table.index = probes[probe]
    if not probes:
        return False
    for probe in probes:
        probe.was_read = False  # pandas has looked at the new labels
    return not gives_its_value(call) or any(probe.was_read for probe in probes)


class _Probe:
    """A `real` index, and whether the blind labels that stand for it were read."""

    def __init__(self, real: Any) -> None:
        self.real, self.was_read = real, False
        self.has_duplicates = not real.is_unique

    def blind_index(self) -> Any:
        import pandas as pd

        count = len(self.real)
        labels = np.fromiter(map(_BlindLabel, repeat(self), range(count)), object, count)
        return pd.Index(labels, dtype=object, name=self.real.name, copy=False)

    def note_telling_apart(self) -> None:
        """Where labels repeat, even telling them apart shows which rows belong together."""
        if self.has_duplicates and not self.was_read:
            self.was_read = not _is_attribute_lookup()


def _is_attribute_lookup() -> bool:
    """Whether pandas only searches the index because a Series lacks some attribute."""
    lookup = sys.modules["pandas"].Series.__getattr__.__code__
    return any(frame.f_code is lookup for frame, _ in islice(walk_stack(sys._getframe()), 8))


@total_ordering
class _BlindLabel:
    __slots__ = ("_place", "_probe")

    def __init__(self, probe: _Probe, place: int) -> None:
        self._probe, self._place = probe, place

    @property
    def _real(self) -> Any:
        return self._probe.real[self._place]

    def _is_sibling(self, other: object) -> bool:
        return isinstance(other, _BlindLabel) and other._probe is self._probe

    def __hash__(self) -> int:
        self._probe.note_telling_apart()
        # With the real label's hash, a search for that label ends in a comparison with this one.
        return hash(self._real)

    def __eq__(self, other: Any) -> bool:
        if other is self:  # pandas' test for NaN
            return True
        if self._is_sibling(other):
            self._probe.note_telling_apart()
        elif isinstance(other, str) and not isinstance(self._real, str):  # as a date may be given
            self._probe.was_read |= not _is_attribute_lookup()
        elif np.any(self._real == getattr(other, "_real", other)):  # the search would have hit
            self._probe.was_read = True
        return False

    def __lt__(self, other: Any) -> bool:
        if not self._is_sibling(other):
            self._probe.was_read |= not _is_attribute_lookup()
            return NotImplemented
        self._probe.note_telling_apart()
        return bool(self._real < other._real)

    def __repr__(self) -> str:
        self._probe.was_read = True
        return "<label>"
