"""The models: one file for each, in which one method writes it in PyMC."""

from hawkes_pymc.zoo.model import Model

__all__ = ["Model"]
