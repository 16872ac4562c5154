"""The rules for pandas. They load with the first pandas object, and build on those for NumPy."""

from jackfn._trace.tables import building, groupby, labelled, rowwise, selection, summaries  # noqa: F401
from jackfn._trace.tables.frames import table_of

__all__ = ["table_of"]
