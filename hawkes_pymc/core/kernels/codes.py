"""The first entry of a kernel for counts, as `lag_weights` takes it."""

GEOMETRIC, GAMMA, HISTOGRAM = 0.0, 1.0, 2.0
