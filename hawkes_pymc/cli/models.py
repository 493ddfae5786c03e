"""hawkes-pymc models"""

import argparse

from hawkes_pymc.cli.main import OK
from hawkes_pymc.cli.reader_flags import flag
from hawkes_pymc.zoo.registry import MODELS


def configure(parser: argparse.ArgumentParser) -> None:
    pass


def run(arguments: argparse.Namespace) -> int:
    for name, model in MODELS.items():
        print(f"{name}: {(model.__doc__ or '').partition(chr(10))[0]}")
        for item in (*model.parameters, *model.options):
            print(f"  {flag(item.name):<24}{item.about}")  # type: ignore[attr-defined]
        print(f"  {'--method':<24}{', '.join(model.methods)}\n")
    return OK
