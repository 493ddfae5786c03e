"""Simulate from each kernel, fit it with default priors, and draw the band beside the truth."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts.kernels import Gamma, Histogram, PowerLaw, SumOfExponentials

STEPS = Histogram([0, 0.3, 1, 2], [0.5, 0.1, 0.4])
PAIRS = {
    "Two exponentials": (SumOfExponentials(2, [0.7, 8], [0.6, 0.4]), SumOfExponentials(2)),
    "Power law": (PowerLaw(0.2, 1.6), PowerLaw()),
    "Gamma": (Gamma(4, 5), Gamma()),
    "Histogram, with learnt edges": (STEPS, Histogram(support=2.5)),
}
lags = np.linspace(0.01, 2.5, 250)
figure, panels = plt.subplots(2, 2, figsize=(9, 5.5), layout="constrained")
for axes, (name, (known, free)) in zip(panels.flat, PAIRS.items(), strict=True):
    truth = hp.Hawkes(baseline=0.3, branching=0.6, kernel=known)
    events = truth.simulate(2000, seed=1)
    fit = hp.Hawkes(kernel=free).fit(events, seed=1)
    band = fit.kernel(lags).quantile([0.05, 0.95], "draw")
    exact = truth.from_posterior({}, events).kernel(lags)[0]
    axes.fill_between(lags, *band, alpha=0.4, lw=0, label="90% band")
    axes.plot(lags, exact, "k", lw=1, label="truth")
    axes.set(title=name, xlabel="lag")
    print(name, fit, sep="\n", end="\n\n")
panels[0, 0].legend(frameon=False)
Path("out").mkdir(exist_ok=True)
figure.savefig("out/kernels.png", dpi=110)
print("Wrote out/kernels.png")
