"""The distribution of events on a network."""

from typing import Any

from hawkes_pymc.distributions.process import ProcessDistribution
from hawkes_pymc.zoo.networks.process import NetworkIntensity


class NetworkProcess(ProcessDistribution):
    """This is the law of `NetworkHawkes`, given the weight of every edge as `branching`.

    It takes that model's keywords, and each parameter may be any PyTensor expression. Unlike
    `HawkesProcess`, it takes `candidates`, and decays that all pairs share beside weights of their
    own. See there for the other arguments.
    """

    process = NetworkIntensity

    @classmethod
    def dist(cls, **keywords: Any) -> Any:
        is_spike = keywords.get("sparsity", "spike") == "spike"
        return cls.variable({}, {"edge_probability" if is_spike else "edge_scale": 1.0} | keywords)
