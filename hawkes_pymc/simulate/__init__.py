"""Exact NumPy simulators."""
