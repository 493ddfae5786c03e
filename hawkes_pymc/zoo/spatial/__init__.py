"""The models in space and time, with their helpers."""
