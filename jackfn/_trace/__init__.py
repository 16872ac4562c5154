"""The tracer: every replicate from a few calls, on a stand-in for "the sample without unit i"."""
