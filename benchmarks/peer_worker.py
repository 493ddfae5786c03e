"""Runs in the peers' own environment: `peer_worker.py JOB DATA.npz` prints JSON.

Each job gives, for each peer, its best time in seconds and a value to check it by.
"""

import json
import sys
import timeit
from contextlib import suppress

import numpy as np


def best(function, repeats=7):
    function()
    return min(timeit.repeat(function, number=1, repeat=repeats))


def one_type(times, end, baseline, branching, decay):
    from hawkes import _hawkes
    from intensify._libintensify import likelihood
    from tick.hawkes import ModelHawkesExpKernLogLik

    end, values = float(end), [float(x) for x in (baseline, branching, decay)]
    parameters = _hawkes.UnivariateParameters(*values)
    # tick works out its weights once for a fixed decay, and that is not timed.
    model, coefficients = (
        ModelHawkesExpKernLogLik(values[2]).fit([times], end),
        np.array(values[:2]),
    )
    calls = {
        "intensify": lambda: likelihood.uni_exp_neg_ll_with_grad(times, end, *values),
        "hawkes-rs": lambda: _hawkes.univariate_negative_log_likelihood_and_gradient(
            parameters, times, end
        ),
        "tick": lambda: model.loss_and_grad(coefficients),
    }
    found = {name: [best(call), -call()[0]] for name, call in calls.items()}
    found["tick"][1] = found["tick"][1] * len(times) - end  # it scales, and drops a constant
    return found


def many_types(times, types, end, baseline, branching, decay):
    from intensify._libintensify import likelihood

    matrices = branching.T.ravel(), decay.T.ravel()

    def call():
        return likelihood.mv_exp_dense_neg_ll_with_grad(
            times, types, float(end), len(baseline), baseline, *matrices
        )

    return {"intensify": [best(call, 3), -call()[0]]}


def power_law(times, end, baseline, branching, c, p):
    from intensify._libintensify import likelihood

    values = [float(x) for x in (end, baseline, branching * (p - 1) * c ** (p - 1), p - 1, c)]

    def call():
        return likelihood.uni_powerlaw_neg_ll_with_grad(times, *values)

    return {"intensify": [best(call, 3), -call()[0]]}


def simulation(baseline, branching, decay, end):
    from tick.hawkes import SimuHawkesExpKernels

    def run():
        process = SimuHawkesExpKernels(
            branching.T, decay.T, baseline, float(end), seed=1, verbose=False
        )
        process.simulate()
        return process.n_total_jumps

    return {"tick": [best(run), run()]}


def adm4(times, types, end, decay):
    from tick.hawkes import HawkesADM4

    streams = [times[types == k] for k in range(types.max() + 1)]
    learner = HawkesADM4(float(decay), n_threads=1)
    time = timeit.timeit(lambda: learner.fit([streams], np.array([float(end)])), number=1)
    return {"tick": [time, learner.adjacency.T.tolist()]}


def on_decays(times, types, end, decays, edges):
    """Point estimates: the weights on these decays, and a histogram with these edges."""
    from tick.hawkes import HawkesEM, ModelHawkesSumExpKernLogLik
    from tick.prox import ProxPositive
    from tick.solver import AGD

    streams = [times[types == k] for k in range(types.max() + 1)]
    m = len(streams)
    start = np.append([len(x) / end / 2 for x in streams], np.full(m * m * len(decays), 0.01))
    # A line search or a long step overshoots to a negative rate, which tick refuses.
    for step in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4):
        began = timeit.default_timer()
        model = ModelHawkesSumExpKernLogLik(decays).fit(streams, float(end))
        solver = AGD(tol=1e-9, max_iter=20_000, linesearch=False, verbose=False)
        with suppress(RuntimeError):
            found = solver.set_model(model).set_prox(ProxPositive()).solve(start, step)
            break
    time, steps = timeit.default_timer() - began, solver.history.last_values["n_iter"]
    learner = HawkesEM(kernel_discretization=edges, max_iter=300, tol=1e-5)
    em_time = timeit.timeit(lambda: learner.fit(streams, float(end)), number=1)
    return {
        "weights": [time, int(steps), found[:m].tolist(), found[m:].reshape(m, m, -1).tolist()],
        "em": [em_time, learner.baseline.tolist(), (learner.kernel * np.diff(edges)).tolist()],
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**np.load(sys.argv[2]))))
