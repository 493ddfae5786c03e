"""The base class of the models, and what several of them share."""
