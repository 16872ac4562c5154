"""Library functions again in plain NumPy, for the tracer to call in their place."""
