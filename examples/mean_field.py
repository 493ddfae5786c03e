"""A model of your own, in one method: many types, and only two branching ratios."""

import numpy as np
import pymc as pm

import hawkes_pymc as hp
from hawkes_pymc.zoo import Model


class MeanField(Model):
    """Each event has `within` children of its own type, and `between` spread over the others."""

    def model(self, events, prior):
        own, rate = np.eye(len(events.type_names)), (len(events) + 1) / events.duration
        baseline = prior("baseline", pm.Exponential.dist(len(own) / rate), dims="type")
        decay = prior("decay", pm.LogNormal.dist(np.log(rate), 2))
        within = prior("within", pm.Exponential.dist(2))
        between = prior("between", pm.Exponential.dist(2))
        branching = within * own + between * (1 - own) / max(len(own) - 1, 1)
        hp.HawkesProcess("events", baseline, branching, decay, observed=events)


if __name__ == "__main__":
    truth = MeanField(baseline=[0.2, 0.3, 0.1], within=0.4, between=0.2, decay=2)
    print(MeanField().fit(truth.simulate(500, seed=1), seed=1))
