"""All that differs between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1, and their imports."""

import logging
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import fields
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np

from hawkes_pymc.errors import without_libraries_warnings


def _major(package: str) -> int:
    return int(version(package).split(".")[0])


def _room_for_caches() -> Any:
    """On import, ArviZ 0.x and PyTensor write to the home folder, and fail if they cannot."""
    if os.access(os.path.expanduser("~"), os.W_OK):
        return nullcontext()
    folder = os.environ.get("XDG_CACHE_HOME") or _scratch().name
    flags = f"base_compiledir={folder}/pytensor,{os.environ.get('PYTENSOR_FLAGS', '')}"
    return import_module("unittest.mock").patch.dict(
        os.environ, XDG_CACHE_HOME=folder, PYTENSOR_FLAGS=flags.strip(",")
    )


_scratch = cache(tempfile.TemporaryDirectory)


def import_arviz() -> Any:
    """ArviZ, without 0.x's notice of the next version."""
    with _room_for_caches(), warnings.catch_warnings(action="ignore", category=FutureWarning):
        # 0.x notes the day in a file, and fails if another process is doing so at that moment.
        with suppress(FileNotFoundError):
            return import_module("arviz")
        return import_module("arviz")


@cache
def import_pymc() -> None:
    """Import PyMC without PyTensor 2's warning about a C compiler, which we do not use."""
    logging.getLogger("pytensor.configdefaults").addFilter(lambda r: "g++" not in r.getMessage())
    import_arviz()
    with _room_for_caches():
        import_module("pymc")


def import_nutpie() -> Any:
    """nutpie, which imports ArviZ."""
    import_arviz()
    return import_module("nutpie")


def nutpie_model(density: Any, recorder: Any, data: Any, size: int, start: Any) -> Any:
    """What `nutpie.compile_pymc_model` returns, from C functions that we already have."""
    kind = import_nutpie().compile_pymc.CompiledPyMCModel
    known = {
        "compiled_logp_func": density,
        "compiled_expand_func": recorder,
        "initial_point_func": start,
        "user_data": data,
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "dims": {},
        "_n_dim": size,
        "_shapes": {"z": (size,)},
        "_coords": {"unconstrained_parameter": import_module("pandas").RangeIndex(size)},
    }
    # The other fields, which differ between versions, serve only `with_data`.
    return kind(**{field.name: known.get(field.name) for field in fields(kind)})


def raw_chains(trace: Any, statistics: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each chain's points and these statistics after tuning, from a `nutpie_model`'s raw trace."""
    table = import_module("pyarrow").record_batch
    for draws, found in zip(*trace.get_arrow_trace(), strict=True):
        draws, found = table(draws), table(found)
        names = {*statistics, "tuning"} & {*found.column_names}
        columns = {name: found[name].to_numpy(zero_copy_only=False) for name in names}
        kept, size = ~columns["tuning"], int(draws.schema.field("z").metadata[b"shape"])
        points = draws["z"].flatten().to_numpy().reshape(-1, size)
        yield points[kept], {name: x[kept] for name, x in columns.items()}


def pareto_smoothed(logs: Any) -> tuple[Any, float]:
    """Give ArviZ's Pareto-smoothed weights, which add up to 1, and the shape k of their tail."""
    logs, arviz = np.nan_to_num(logs, nan=-1e300, neginf=-1e300), import_arviz()
    with without_libraries_warnings():
        if _major("arviz") < 1:
            logs, k = arviz.psislw(logs)
        else:  # it takes log-likelihoods, whose signs it turns
            logs, k = import_module("arviz_stats.base").array_stats.psislw(-logs)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum(), float(k)


def versioned_op(op: Any) -> Any:
    """Give an Op with `pullback`, and maybe `output_shapes`, what this PyTensor looks for."""
    if _major("pytensor") < 3:
        op.L_op = op.pullback
    if hasattr(op, "output_shapes"):  # the older one passes an `fgraph` first
        op.infer_shape = lambda self, *given: self.output_shapes(*given[-2:])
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
