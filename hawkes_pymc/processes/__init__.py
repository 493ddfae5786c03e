"""Each point process at given values: its likelihood, its past and its future."""
