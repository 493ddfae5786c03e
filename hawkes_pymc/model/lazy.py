"""PyMC, PyTensor and our Ops, each imported on first use, since simulating needs none of them."""

from importlib import import_module
from typing import Any


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, key: str) -> Any:
        return getattr(import_module(self._name), key)


pm, pt = _Module("pymc"), _Module("pytensor.tensor")
ops, python_ops = _Module("hawkes_pymc.ops.likelihood"), _Module("hawkes_pymc.ops.python")
