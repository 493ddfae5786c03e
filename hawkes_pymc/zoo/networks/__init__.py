"""Sparse networks, with their helpers."""
