"""Which parts and methods go together, found by asking every model in the registry."""

from collections.abc import Iterator
from inspect import signature
from typing import Any

from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts import baselines, jumps, kernels
from hawkes_pymc.workflows.registry import MODELS

_BASELINES = (baselines.Piecewise([1]), baselines.Seasonal(1), baselines.Covariates([0, 1]))
_KERNELS = {name: getattr(kernels, name)() for name in kernels.__all__ if name != "Histogram"}
_KERNELS |= {"Histogram(edges)": kernels.Histogram([0, 1, 2]), "Histogram()": kernels.Histogram()}
#: By keyword, the values to try, under their names in the table.
_CHOICES: dict[str, dict[str, Any]] = {
    "kernel": _KERNELS,
    "jumps": {name: getattr(jumps, name)() for name in jumps.__all__},
    "mark_effect": {"any": "power"},
    "recovery": {"True": True, '"memory"': "memory"},
    "link": {'"exp"': "exp"},
    "pooling": {'"branching"': "branching", '"partial"': "partial"},
    "branching_changes": {"dates": [1], '"walk"': "walk", "a part": "fading"},
    "reporting": {"any": 0.5},
    "population": {"any": 1e6},
    "completeness": {"any": "aftershocks"},
    "sparsity": {'"shrinkage"': "shrinkage"},
    "latent_jumps": {"True": True},
    "marks_are_jumps": {"False": False},
    "known_shocks": {"True": True, '"some"': "some"},
}


def _methods(model: Any, **arguments: Any) -> str:
    try:
        return ", ".join(model(**arguments).methods)
    except NotSupported:
        return ""


def _rows(model: Any) -> Iterator[tuple[str, str, str]]:
    """A description of some settings, and their methods with each sort of baseline."""
    keywords = signature(model.__init__).parameters
    tries: dict[tuple[str, str], dict[str, Any]] = {("", ""): {}}
    for keyword in (keyword for keyword in _CHOICES if keyword in keywords):
        tries |= {(keyword, name): {keyword: value} for name, value in _CHOICES[keyword].items()}
    groups: dict[tuple[str, str, str], list[str]] = {}
    for (keyword, name), arguments in tries.items():
        (varying,) = {
            _methods(model, **arguments, baseline=part) if "baseline" in keywords else ""
            for part in _BASELINES
        }
        if constant := _methods(model, **arguments):
            groups.setdefault((keyword, constant, varying or "refused"), []).append(f"`{name}`")
    for (keyword, constant, varying), names in groups.items():
        yield f"`{keyword}=` {', '.join(names)}" if keyword else "its defaults", constant, varying


def combination_table() -> str:
    """As Markdown."""
    lines = ["| Model | With | Methods | With a baseline that varies |", "|---|---|---|---|"]
    for model in MODELS.values():
        lines += [f"| `{model.__name__}` | {' | '.join(row)} |" for row in _rows(model)]
    return "\n".join(lines)
