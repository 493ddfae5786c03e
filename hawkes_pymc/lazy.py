"""Modules that are imported on first use. Simulating needs none of PyMC, which takes seconds."""

from importlib import import_module
from typing import Any

from hawkes_pymc.compat import import_pymc


class Lazy:
    """This stands in for a module."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, key: str) -> Any:
        if key.startswith("__"):  # tools that inspect a module's globals must not set it off
            raise AttributeError(key)
        if not self._name.startswith("hawkes_pymc"):
            import_pymc()
        return getattr(import_module(self._name), key)


pm, pt, hp = Lazy("pymc"), Lazy("pytensor.tensor"), Lazy("hawkes_pymc")
ops, python_ops, graphs = (Lazy(f"hawkes_pymc.ops.{x}") for x in ("likelihood", "python", "graphs"))
pytensor = Lazy("pytensor")
latent = Lazy("hawkes_pymc.distributions.latent")
