"""The registry's models, parameters and options as flags."""

import argparse
import json
import re
from typing import Any

from hawkes_pymc.cli.reader_flags import KEYWORDS, count_flags, flag
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.parameters import Option
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.workflows.registry import MODELS
from hawkes_pymc.zoo.model import Model


def _keywords() -> dict[str, tuple[str, list[str]]]:
    """What each is about, and the models that take it."""
    found: dict[str, tuple[str, list[str]]] = {}
    for name, model in MODELS.items():
        for keyword, item in model._kind.keywords().items():
            found.setdefault(keyword, (item.about, []))[1].append(name)
    return found


def model_name(text: str) -> str:
    """The name in the registry, for which a user may write that of the class."""
    return {kind.__name__.lower(): name for name, kind in MODELS.items()}.get(text.lower(), text)


def add_model_flags(
    parser: argparse.ArgumentParser, reads_events: bool, may_choose: bool = False
) -> None:
    """Add --model and the keywords of every model."""
    group = parser.add_argument_group(
        "model",
        "A parameter takes a number, an array such as '[[0.5, 0], [0.1, 0.2]]', "
        "or a prior such as 'Gamma(2, 1)'.",
    )
    group.add_argument(
        "--model",
        type=model_name,
        choices=[*MODELS, *["auto"] * may_choose],
        help="or the name of its class (default: "
        + "auto, which chooses one; with a model's own flag, " * may_choose
        + "hawkes)",
    )
    parser.set_defaults(may_choose=may_choose)
    for keyword, (about, models) in _keywords().items():
        if not (reads_events and keyword in KEYWORDS):
            bare: Any = {"nargs": "?", "const": "yes"} if keyword == "recovery" else {}
            about = f"{about} ({', '.join(models)})"
            group.add_argument(flag(keyword), metavar="X", help=about, **bare)


def model_from(arguments: argparse.Namespace) -> Any:
    """The model that the flags describe, or None if the data are to choose."""
    if arguments.model not in (None, "auto") or not arguments.may_choose:
        return _described(MODELS[arguments.model or "hawkes"], arguments)
    own = [k for k in _keywords() if k not in KEYWORDS and getattr(arguments, k) is not None]
    if arguments.model == "auto" and own:
        raise InputError(f"{flag(own[0])} does not go with --model auto. Name a model.")
    # Few of the models that could be chosen have these methods.
    is_own = own or arguments.method in ("gibbs", "em", "moments")
    if arguments.model == "auto" or not is_own:
        return None
    is_binned = (arguments.bin or count_flags(arguments)) and arguments.method != "moments"
    return _described(MODELS["discrete" if is_binned else "hawkes"], arguments)


def _described(kind: type[Model], arguments: argparse.Namespace) -> Model:
    parsers = {
        k: item.parse for k, item in kind._kind.keywords().items() if isinstance(item, Option)
    }
    given: dict[str, Any] = {}
    for keyword, (_, models) in _keywords().items():
        text = getattr(arguments, keyword)
        if text is None or (
            kind._kind.name not in models and keyword in KEYWORDS and hasattr(arguments, "time")
        ):
            continue  # the reader has used it
        if kind._kind.name not in models:
            raise InputError(
                f"{flag(keyword)} is for --model {' or '.join(models)}, not {kind._kind.name}."
            )
        if re.fullmatch(r"[A-Za-z_-]+", text) and any(
            keyword == role.keyword for role in kind._kind.roles
        ):
            given[keyword] = text  # the name of a part
            continue
        try:
            given[keyword] = parsers.get(keyword, _numbers)(text)
        except ValueError:
            if keyword in parsers:
                raise InputError(f"{flag(keyword)} cannot be {text!r}.") from None
            is_text = "(" not in text and kind._kind.keywords()[keyword].takes_text
            given[keyword] = text if is_text else Prior.parse(text, flag(keyword))
    return kind._of(kind._kind.from_flat(**given))


def _numbers(text: str) -> Any:
    return json.loads(text) if text.lstrip().startswith("[") else float(text)
