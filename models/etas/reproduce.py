"""Ridgecrest: the maximum likelihood, checked by a direct sum, and the posterior."""

import numpy as np

import hawkes_pymc as hp

events = hp.datasets.ridgecrest()
mle = hp.ETAS().fit(events, method="mle")
baseline, productivity, alpha, c, p = mle.summary()["mean"].iloc[:5]

times = np.append(events.history.times, events.times)
sizes = productivity * np.exp(alpha * (np.append(events.history.marks, events.marks) - 3.0))
rates = [
    baseline + np.sum(sizes[times < t] / (t - times[times < t] + c) ** p) for t in events.times
]
areas = ((events.end - times + c) ** (1 - p) - c ** (1 - p)) / (1 - p)
direct = np.log(rates).sum() - baseline * events.end - sizes @ areas

print(mle, end="\n\n")
print(f"Log-likelihood {mle.score(events, in_sample=True):.6f}; by the direct sum {direct:.6f}\n")
print(hp.ETAS().fit(events, seed=1))
