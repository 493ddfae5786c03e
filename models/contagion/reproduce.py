"""The mean and the variance of the count (Dassios and Zhao, 2011) beside simulations."""

import numpy as np
import pandas as pd

import hawkes_pymc as hp

model = hp.DynamicContagion(
    baseline=0.7,
    decay=2.0,
    shock_intensity=0.5,
    jumps=hp.jumps.Gamma(1, 1.5),
    shock_jumps=hp.jumps.Gamma(1, 2.0),
)
times, rng = [1.0, 2.0, 5.0, 10.0], np.random.default_rng(1)
counts = np.array([model.simulate(10, seed=rng).times.searchsorted(times) for _ in range(20_000)])
exact, table = model.moments(times), {}
for name, values in {"mean": counts, "variance": (counts - counts.mean(axis=0)) ** 2}.items():
    table[name, "exact"] = exact[f"count_{name}"]
    table[name, "simulated"] = values.mean(axis=0)
    table[name, "error"] = values.std(axis=0) / len(values) ** 0.5
print(pd.DataFrame(table).round(3))
