"""The moments of binned counts in Laub et al. (Eqs 11 to 13) beside a simulation, and a refit."""

import numpy as np
import pandas as pd

import hawkes_pymc as hp

baseline, jump, decay = 1.0, 1.0, 2.0  # the review's lambda, alpha and beta
events = hp.Hawkes(baseline=baseline, branching=jump / decay, decay=decay).simulate(1e6, seed=1)
counts = events.bin(1.0).counts

# The covariance density of the events is height * exp(-relaxation * |lag|).
relaxation = decay - jump
rate = baseline * decay / relaxation
height = rate * jump * (2 * decay - jump) / (2 * relaxation)
faded = -np.expm1(-relaxation) / relaxation
table = {
    "mean": (rate, counts.mean()),
    "variance": (rate + 2 * height * (1 - faded) / relaxation, counts.var()),
    "covariance of neighbours": (height * faded**2, np.cov(counts[1:], counts[:-1])[0, 1]),
}
print(pd.DataFrame(table, index=["formula", "simulated"]).T.round(3), end="\n\n")
print("The truth is baseline 1, branching 0.5 and decay 2.")
print(hp.Hawkes().fit(events.between(0, 1e4), seed=1))
