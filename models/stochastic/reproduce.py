"""Figure 2 of Lee et al.: GBM and Gamma jumps, each fitted to the data of both."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
from validation.lee import figure_2

NAMES = {"gbm": "GBM", "gamma": "Gamma"}
rng = np.random.default_rng(1)
figure, rows = plt.subplots(2, 2, figsize=(10, 6), sharey="row", layout="constrained")
for row, law in zip(rows, NAMES, strict=True):
    events, fits, scores = figure_2(law, rng)
    for axes, (name, fit) in zip(row, fits.items(), strict=True):
        band = fit.jumps()
        axes.fill_between(band["time"], band["5%"], band["95%"], alpha=0.3, lw=0, label="90% band")
        axes.plot(band["time"], band["50%"], lw=0.8, label="median")
        axes.plot(events.times, events.marks, "k.", ms=2, label="true jumps")
        title = f"{NAMES[name]} fit to {NAMES[law]} jumps: held-out score {scores[name]:.1f}"
        axes.set(title=title, xlabel="time", ylabel="jump")
        print(title)
rows[0, 0].legend(frameon=False)
Path("out").mkdir(exist_ok=True)
figure.savefig("out/lee-figure-2.png", dpi=110)
print("Wrote out/lee-figure-2.png")
