"""A kernel for counts begins with one of these codes, as `lag_weights` takes it."""

GEOMETRIC, GAMMA, HISTOGRAM = 0.0, 1.0, 2.0
