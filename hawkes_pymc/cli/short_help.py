"""Keep the help of a command to the common flags, and to those of the model that is named."""

import argparse
from itertools import pairwise

from hawkes_pymc.cli.model_flags import model_name
from hawkes_pymc.workflows.registry import MODELS

_COMMON = {"model", "time", "type", "mark", "start", "end", "ties", "min_magnitude", "seed"}


def shorten(parser: argparse.ArgumentParser, argv: list[str]) -> None:
    """Hide the other flags. They still work."""
    words = [part for word in argv for part in word.split("=")]
    named = [model_name(word) for before, word in pairwise(words) if before == "--model"]
    model = MODELS.get(named[-1]) if named else None
    shown, groups = set(_COMMON), {"model", "reading events", "reading counts"}
    if model is not None:
        shown |= set(model._kind.keywords())
        groups -= {"reading counts"} if model._kind.is_per_bin else set()
    for group in (group for group in parser._action_groups if group.title in groups):
        for action in group._group_actions:
            action.help = action.help if action.dest in shown else argparse.SUPPRESS
        if group.title == "reading counts":
            group.description = None
    parser.epilog = "`--model NAME --help` adds the flags of that model."
    if any(group.title == "reading events" for group in parser._action_groups):
        parser.epilog += " `hawkes-pymc inspect --help` has all those for reading a file."
