"""What one pass records: the steps that compute replicates, and the guards on them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from jackfn._base.types import Array, Function
from jackfn._trace.stops import Untraceable
from jackfn._trace.values.budget import NUMPY_CALL, Budget
from jackfn._trace.values.graph import Chunk, Node
from jackfn._trace.values.owners import Owners

MAX_NODES = 10_000
# A chunk's widest value should fit the processor's cache.
_WIDEST_NUMBERS = 2**16
# All the values of a chunk together should take a small part of memory.
_ALL_NUMBERS = 2**21
_SMALLEST_CHUNK = 4
# The pilot's own rows are summed this many at a time.
_PILOT_CAPACITY = 2**10


class Trace:
    """The record of one call of the statistic on stand-ins.

    Where the statistic needs a real value, as in `if x.mean() > 0`, it gets that of one unit, the
    **pilot**. A **guard** is then recorded: a step that tells which units share the pilot's value.
    The trace holds for the units that pass every guard.

    Attributes:
        units: how many units there are.
        pilot: a chunk that holds the pilot alone.
        nodes: the steps that must run for every unit, in the order of their recording.
        guards: the guards.
        chunk_size: how many units the steps can work on at once.
        widest: the most numbers that any step holds for one unit.
        is_algebraic: whether every rule and twin so far has vouched to be plain NumPy algebra.
        in_library_twin: whether a twin that is not algebraic is running, such as one of SciPy's. The
            elementwise steps of that twin run only if their values are used.
        uses_lapack: whether a step factorises small matrices, for which threads pay.
        minds_underflow: whether the statistic makes an error of underflow during some operation.
        counts: for some rows' owners, the replicates that say how many of the rows remain.
        counted: the other way round: for the node of such a count, the rows that it counts.
        positions: for some rows' owners, the numbers 0, 1, 2 and so on of those rows.
        picks: how many times the statistic has picked rows by their place.
        users_closed_forms: the names of the user's functions whose `with_replicates` were used.
    """

    def __init__(self, pilot: int, units: int, budget: Budget) -> None:
        self.units = units
        self.budget = budget
        self.pilot = Chunk(pilot, pilot + 1, _PILOT_CAPACITY)
        self.nodes: list[Node] = []
        self.guards: list[Node] = []
        self.chunk_size = _WIDEST_NUMBERS
        self.widest = 1
        self._total_width = 1
        self.is_algebraic = True
        self.in_library_twin = False
        self.uses_lapack = False
        self.minds_underflow = False
        self.counts: dict[Owners, Any] = {}
        self.counted: dict[Node, Any] = {}
        self.positions: dict[Owners, Array] = {}
        self.picks = 0
        self.users_closed_forms: list[str] = []

    def node(self, step: Function, parents: Iterable[Node], width: int, lazy: bool = False) -> Node:
        """Record a step that holds `width` numbers for each unit. A `lazy` step runs only if used."""
        if len(self.nodes) == MAX_NODES:
            raise Untraceable(f"the statistic takes more than {MAX_NODES:,} steps")
        self.widest = max(self.widest, width)
        self._total_width += width
        fitting = min(_WIDEST_NUMBERS // self.widest, _ALL_NUMBERS // self._total_width)
        self.chunk_size = max(fitting, _SMALLEST_CHUNK)
        self.budget.spend(self.units * (2 * width + 4 * NUMPY_CALL / self.chunk_size))
        node = Node(step, tuple(parents))
        if not lazy:
            self.nodes.append(node)
        return node

    def chunks(self) -> Iterator[Chunk]:
        """All the units, in chunks that suit the steps recorded so far."""
        size, count = self.chunk_size, self.units
        return (Chunk(start, min(start + size, count), size) for start in range(0, count, size))

    @contextmanager
    def forgetting(self) -> Iterator[Callable[[], list[Node]]]:
        """Drop the steps that the block records. It gets a function that lists them, to run them."""
        count, sizes = len(self.nodes), (self.widest, self._total_width, self.chunk_size)
        yield lambda: self.nodes[count:]
        del self.nodes[count:]
        self.widest, self._total_width, self.chunk_size = sizes

    def forget(self) -> None:
        """Let go of the steps and their arrays, which cycles in the statistic's copy would keep."""
        self.nodes, self.guards = [], []
        self.counts, self.counted, self.positions = {}, {}, {}
        self.pilot = Chunk(self.pilot.start, self.pilot.stop, self.pilot.capacity)
