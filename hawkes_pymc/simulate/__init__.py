"""These simulators draw exactly from the models, in NumPy and Numba."""
