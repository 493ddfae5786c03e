"""The mean count from the integral equations (Laub et al., Section 3.3) beside simulations."""

import numpy as np
import pandas as pd

import hawkes_pymc as hp

times, rng, table = [1.0, 2.0, 5.0, 10.0], np.random.default_rng(1), {}
for waiting, shape in (("weibull", 3.0), ("gamma", 0.5)):
    model = hp.RenewalHawkes(
        branching=0.5, decay=2, waiting=waiting, waiting_shape=shape, waiting_scale=1.5
    )
    counts = np.array([model.simulate(10, seed=rng).times.searchsorted(times) for _ in range(5000)])
    table[waiting, "equations"] = model.mean_count(times)
    table[waiting, "simulated"] = counts.mean(axis=0)
    table[waiting, "error"] = counts.std(axis=0) / len(counts) ** 0.5
print(pd.DataFrame(table, pd.Index(times, name="time")).round(3))
