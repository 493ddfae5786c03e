"""Runs in the peers' own environment: `peer_worker.py JOB DATA.npz` prints JSON.

Each job gives, for each peer, its best time in seconds and a value to check it by.
"""

import json
import sys
import timeit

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


def on_decays(times, types, end, decays, edges, patience=300):
    """Point estimates: the weights on these decays, and a histogram with these edges."""
    from scipy.optimize import minimize
    from tick.hawkes import HawkesEM, ModelHawkesSumExpKernLogLik
    from tick.prox import ProxPositive
    from tick.solver import GD

    streams = [times[types == k] for k in range(types.max() + 1)]
    m = len(streams)
    start = np.append([len(x) / end / 2 for x in streams], np.full(m * m * len(decays), 0.01))
    # SciPy finds the maximum on tick's own model, to tell when tick's solver has reached it.
    began = timeit.default_timer()
    model = ModelHawkesSumExpKernLogLik(decays).fit(streams, float(end))
    summing = timeit.default_timer() - began
    options = {"maxiter": 5000, "ftol": 1e-13, "gtol": 1e-9, "maxcor": 30}
    bounds, heights = [(1e-10, None)] * len(start), []
    least = minimize(
        model.loss_and_grad, start, jac=True, bounds=bounds, options=options,
        callback=lambda intermediate_result: heights.append(
            (timeit.default_timer() - began, intermediate_result.fun)
        ),
    ).fun  # fmt: skip
    scipy_time = next(time for time, loss in heights if (loss - least) * len(times) < 1)
    # Its accelerated solver steps to a negative rate, which its model refuses.
    solver = GD(tol=0, max_iter=500, step=1e-3, verbose=False).set_model(model)
    found, time, short = start, summing, np.inf
    while short > 1 and time < patience:
        began = timeit.default_timer()
        found = solver.set_prox(ProxPositive()).solve(found)
        time += timeit.default_timer() - began
        short = (model.loss(found) - least) * len(times)
    learner = HawkesEM(kernel_discretization=edges, max_iter=300, tol=1e-5)
    em_time = timeit.timeit(lambda: learner.fit(streams, float(end)), number=1)
    return {
        "weights": [time, short, found[:m].tolist(), found[m:].reshape(m, m, -1).tolist()],
        "scipy": [scipy_time],
        "em": [em_time, learner.baseline.tolist(), (learner.kernel * np.diff(edges)).tolist()],
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**np.load(sys.argv[2]))))
