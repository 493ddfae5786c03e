"""The first entry of a kernel, as the core functions take it."""

GEOMETRIC, GAMMA, HISTOGRAM, EXPONENTIALS, POWER_LAW = 0.0, 1.0, 2.0, 3.0, 4.0
