"""All that differs between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1."""

import logging
import warnings
from importlib import import_module
from importlib.metadata import version
from typing import Any


def _major(package: str) -> int:
    return int(version(package).split(".")[0])


def import_arviz() -> Any:
    """ArviZ, without 0.x's notice of the next version."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return import_module("arviz")


def import_pymc() -> None:
    """Import PyMC without PyTensor 2's warning about a C compiler, which we do not use."""
    logging.getLogger("pytensor.configdefaults").addFilter(lambda r: "g++" not in r.getMessage())
    import_arviz()
    import_module("pymc")


def versioned_op(op: Any) -> Any:
    """Give an Op that defines `pullback` and `output_shapes` what this PyTensor looks for."""
    if _major("pytensor") < 3:
        op.L_op = op.pullback
        op.infer_shape = lambda self, fgraph, node, shapes: self.output_shapes(node, shapes)
    else:
        op.infer_shape = lambda self, node, shapes: self.output_shapes(node, shapes)
    return op


def to_idata(groups: dict[str, Any]) -> Any:
    """Datasets, by group, in the installed ArviZ's own container."""
    if _major("arviz") < 1:
        return import_arviz().InferenceData(**groups)
    return import_module("xarray").DataTree.from_dict(groups)


def to_groups(idata: Any) -> dict[str, Any]:
    """The Datasets in either container."""
    if hasattr(idata, "children"):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def set_group(idata: Any, name: str, dataset: Any) -> None:
    """Add or replace one group, in place."""
    if hasattr(idata, "children"):
        idata[name] = dataset
        return
    if name in idata.groups():
        delattr(idata, name)
    idata.extend(to_idata({name: dataset}))
