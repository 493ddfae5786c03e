"""Programs are written against `public_names.txt`."""

import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType

import hawkes_pymc as hp
from hawkes_pymc.cli.main import COMMANDS, _parser
from hawkes_pymc.zoo.model import Model

LISTED = Path(__file__).with_name("public_names.txt")
VERBS = "build fit from_posterior intensity loglik methods moments residuals simulate"
VERBS += " prepare with_default_priors"
OWN_VERBS = {"RenewalHawkes": ["mean_count"]}
RESULTS = (
    "processes.stationary.Moments",
    "results.spatial.fit.SpatialFit",
    "results.backtest.Backtest",
    "results.calibration.Calibration",
    "results.check.Check",
    "results.forecast.Forecast",
    "results.spatial.maps.Hotspots",
    "workflows.many.Fits",
    "workflows.network.Network",
)
#: The released keywords that have gone, each with its upgrade step in the changelog.
REMOVED = {
    "ETASProcess": {"magnitudes"},
    "DiscreteProcess": {"persistence", "weights", "kernel_shape", "kernel_rate"},
    "NetworkHawkes": {"kernel_n", "kernel_weights"},
}


def arguments(function):
    if isinstance(function, type):
        function = function.__new__ if "__new__" in vars(function) else function.__init__
    if not inspect.isroutine(function) or isinstance(function, cached_property):
        return []
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    named = [x for x in found if x.name not in ("self", "cls") and "VAR" not in x.kind.name]
    placed = [x.name for x in named if x.kind != x.KEYWORD_ONLY]
    return placed + sorted(x.name for x in named if x.kind == x.KEYWORD_ONLY)


def members(kind):
    return [name for name in dir(kind) if not name.startswith("_")]


def surface():
    """Each public name, with its positional arguments in order, and its keywords or its flags."""
    found = {}
    for name in hp.__all__:
        thing = getattr(hp, name)
        if isinstance(thing, ModuleType):
            found |= {f"{name}.{part}": arguments(getattr(thing, part)) for part in thing.__all__}
        elif name.endswith("Process"):
            found[name] = list(dict.fromkeys([*arguments(thing.dist), *sorted(thing.keywords())]))
        elif name in ("Events", "Counts", "Fit"):
            found[name] = [] if name == "Fit" else arguments(thing)
            found |= {f"{name}.{part}": arguments(getattr(thing, part)) for part in members(thing)}
        else:
            found[name] = arguments(thing)
            if isinstance(thing, type) and issubclass(thing, Model):
                verbs = [*VERBS.split(), *OWN_VERBS.get(name, [])]
                found |= {f"{name}.{verb}": arguments(getattr(thing, verb)) for verb in verbs}
    for path in RESULTS:
        module, name = path.rsplit(".", 1)
        kind = getattr(import_module(f"hawkes_pymc.{module}"), name)
        own = [part for part in members(kind) if name != "SpatialFit" or part in vars(kind)]
        found |= {f"{name}.{part}": arguments(getattr(kind, part)) for part in own}
    for command in COMMANDS:
        parser = _parser([command])._subparsers._group_actions[0].choices[command]
        found[f"hawkes-pymc {command}"] = sorted(
            flag for flag in parser._option_string_actions if flag.startswith("--")
        )
    return found


def listed(path=LISTED):
    pairs = (line.split(":") for line in path.read_text().splitlines())
    return {name: rest.split() for name, rest in pairs}


def test_no_public_name_or_argument_goes_or_comes_unnoticed():
    assert surface() == listed()


def test_nothing_that_was_released_has_left_unannounced():
    found = surface()
    for path in LISTED.parent.glob("fixtures/format*/public_names.txt"):
        for name, released in listed(path).items():
            assert set(released) - set(found[name]) <= REMOVED.get(name, set()), name
    changelog = (LISTED.parents[1] / "CHANGELOG.md").read_text()
    assert all(key in changelog for keys in REMOVED.values() for key in keys)


def test_the_manual_has_every_name():
    text = (Path(__file__).parents[1] / "docs/api.md").read_text()
    for name in hp.__all__:
        for part in getattr(getattr(hp, name), "__all__", [name]):
            assert name in ("__version__", "datasets") or re.search(rf"\.{part}\n", text), part


def test_the_citation_has_the_version():
    text = (Path(__file__).parents[1] / "CITATION.cff").read_text()
    assert f"\nversion: {hp.__version__}\n" in text
