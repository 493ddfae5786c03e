"""hawkes-pymc models"""

import argparse

from hawkes_pymc.cli.combinations import combination_table
from hawkes_pymc.cli.main import OK
from hawkes_pymc.cli.reader_flags import flag
from hawkes_pymc.workflows.registry import MODELS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--table", action="store_true", help="show which parts and methods combine")


def run(arguments: argparse.Namespace) -> int:
    if arguments.table:
        print(combination_table())
        return OK
    for name, model in MODELS.items():
        print(f"{name}: {(model.__doc__ or '').partition(chr(10))[0]}")
        for keyword, item in model._kind.keywords().items():
            print(f"  {flag(keyword):<24}{item.about}")
        print(f"  {'--method':<24}{', '.join(model.methods)}\n")
    return OK
