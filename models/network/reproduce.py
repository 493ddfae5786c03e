"""Example 2 of Etesami et al., or the analysis of their Sections 5.2 and 5.3 on your own file."""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hawkes_pymc as hp

sys.path.insert(0, str(Path(__file__).parents[2]))
from validation import etesami


def example() -> None:
    truth, rng = etesami.example_2(), np.random.default_rng(1)
    figure, panels = plt.subplots(2, 4, figsize=(10, 5.4), layout="constrained")
    for row, end in zip(panels, (2100, 30_000), strict=True):
        events = truth.simulate(end, seed=rng)
        tables = {
            "the paper's score": hp.learn_network(
                events, decay=etesami.MODES, score="paper", threshold=1
            ).edges(),
            "signed integral": hp.learn_network(events, decay=etesami.MODES).edges(),
            "posterior": etesami.posterior_edges(events, rng, decay=etesami.MODES),
        }
        row[0].imshow(truth.branching, cmap="Blues")
        row[0].set(title=f"T = {end:,}: the truth", ylabel="source")
        for axes, (name, table) in zip(row[1:], tables.items(), strict=True):
            top, image = table.head(12), np.zeros((5, 5))
            right = etesami.is_true(top, truth)
            image[top["source"], top["target"]] = np.where(right, 1, -1)
            axes.imshow(image, cmap="RdBu", vmin=-1.5, vmax=1.5)
            axes.set(title=f"{name}: {right.sum()} of 12", xlabel="target")
            print(f"T = {end:,}, {name}: {right.sum()} true edges in the top 12")
    figure.suptitle(
        "The 12 highest edges, true (blue) and false (red). The paper has all 12 at T = 2,100"
    )
    figure.savefig("out/etesami-example-2.png", dpi=110)
    print("Wrote out/etesami-example-2.png")


def price_moves(path: str, change: float) -> hp.Events:
    """An event each time that a price has moved by this share since its last event."""
    prices, moves = pd.read_csv(path, index_col=0), []
    for name, series in prices.items():
        level = series.dropna().iloc[0]
        for time, price in series.dropna().items():
            if abs(price / level - 1) >= change:
                moves.append((time, name))
                level = price
    return hp.read_events(pd.DataFrame(moves, columns=["time", "type"]), ties="jitter")


def study(events: hp.Events) -> None:
    results = {
        "moments": hp.learn_network(events),
        "posterior": hp.NetworkHawkes().fit(events, seed=1),
    }
    graphs = {name: result.to_networkx() for name, result in results.items()}
    shared = [[len(a.edges & b.edges) for a in graphs.values()] for b in graphs.values()]
    print(events, results["moments"], results["posterior"].edges().head(20).to_string(), sep="\n\n")
    print("\nEdges in common:", pd.DataFrame(shared, list(graphs), list(graphs)), sep="\n")
    for name, result in results.items():
        result.plot("graph").savefig(f"out/network-{name}.png", dpi=110)
        print(f"Wrote out/network-{name}.png")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="events, such as the times of links to each site")
parser.add_argument("--type", help="the column that names the stock or the site")
parser.add_argument("--ties", default="jitter")
parser.add_argument(
    "--change",
    type=float,
    help="the file is a CSV of times and then prices, and a move by this share is an event",
)
given = parser.parse_args()
Path("out").mkdir(exist_ok=True)
if given.file is None:
    example()
elif given.change:
    study(price_moves(given.file, given.change))
else:
    study(hp.read_events(given.file, type=given.type, ties=given.ties))
