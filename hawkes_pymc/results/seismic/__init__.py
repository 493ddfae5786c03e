"""The results that only a model of earthquakes has."""
