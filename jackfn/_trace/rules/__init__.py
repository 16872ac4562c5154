"""The rules for NumPy, by family. Importing a family registers its rules."""

from jackfn._trace.rules import (  # noqa: F401
    columns,
    conversions,
    counts,
    elementwise,
    general,
    least_squares,
    lists,
    matrices,
    moments,
    order,
    products,
    ranked,
    reduced,
    shapes,
    sums,
)
