"""Inhibition makes events clock-like (Laub et al., Section 2.9), and a fit recovers its weight."""

import numpy as np
import pandas as pd

import hawkes_pymc as hp

rows = {}
for weight in (0.5, 0.0, -0.3, -0.6, -2.0):
    events = hp.NonlinearHawkes(baseline=2, weight=weight, decay=3).simulate(1500, seed=1)
    gaps, fit = np.diff(events.times), hp.NonlinearHawkes(decay=3).fit(events, seed=1)
    rows[weight] = {"rate": 1 / gaps.mean(), "sd / mean of the gaps": gaps.std() / gaps.mean()}
    rows[weight] |= fit.summary().loc["weight", ["5%", "95%"]].to_dict()
    rows[weight]["converged"] = fit.converged
print(pd.DataFrame.from_dict(rows, orient="index").rename_axis("weight").round(3))
