"""Samplers, optimisers, storage, and `Fit`."""
