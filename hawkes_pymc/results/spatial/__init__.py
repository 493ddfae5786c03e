"""The results that only a model in space has."""
