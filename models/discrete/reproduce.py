"""One set of events, fitted from its times, from its counts in bins, and from their moments."""

import numpy as np
import pandas as pd

import hawkes_pymc as hp

events = hp.Hawkes(baseline=1, branching=0.5, decay=2).simulate(20_000, seed=1)
options = {"method": "mle", "progressbar": False}
rows = {"truth": [1, 0.5, 2], "event times": hp.Hawkes().fit(events, **options).summary()["mean"]}
for width in (1, 0.3, 0.1, 0.03, 0.01):
    fit = hp.DiscreteHawkes(family="poisson").fit(events.bin(width), **options)
    baseline, branching, persistence = fit.summary()["mean"]
    rows[f"bins of {width}"] = [baseline / width, branching, -np.log(persistence) / width]
moments = hp.Hawkes().fit(events.bin(1), method="moments", seed=1)
rows["moments, bins of 1"] = moments.summary()["mean"]
table = pd.DataFrame({name: list(row) for name, row in rows.items()}, moments.summary().index)
print(table.T.round(3))
