"""The models of earthquakes, with their helpers."""
