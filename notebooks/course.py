"""The four figures that nearly every lesson makes. Lesson 1 says how to read them."""

import logging
import warnings

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from pytensor.graph import ancestors

import hawkes_pymc as hp

with warnings.catch_warnings(action="ignore", category=FutureWarning):  # ArviZ announces its 1.0
    import arviz as az
    import pymc as pm

warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # our matrices are tiny
logging.getLogger("pymc").setLevel(logging.ERROR)
plt.rcParams |= {"figure.constrained_layout.use": True, "figure.dpi": 80, "legend.frameon": False}

#: The options of every fit in the course.
QUIET = {"seed": 1, "progressbar": False}


def show_model(model):
    """Draw the graph of a `pm.Model`. Observed variables are shaded, and constants are left out."""
    laws, graph = {variable.name: variable for variable in model.basic_RVs}, nx.DiGraph()
    for name, variable in laws.items():
        causes = set(ancestors(variable.owner.inputs, model.basic_RVs))
        graph.add_node(name)
        graph.add_edges_from((other, name) for other in laws if laws[other] in causes)
    layers = list(nx.topological_generations(graph))
    width = max(10, 1.7 * max(map(len, layers)))
    _, ax = plt.subplots(figsize=(width, 0.3 + 1.2 * len(layers)))
    places = {
        name: ((k + 0.5) / len(layer), -depth)
        for depth, layer in enumerate(layers)
        for k, name in enumerate(layer)
    }
    boxes = {}
    for name, variable in laws.items():
        op = variable.owner.op
        law = getattr(op, "_print_name", [type(op).__name__.removesuffix("RV")])[0]
        box = {"boxstyle": "round", "fc": "0.85" if variable in model.observed_RVs else "white"}
        label = name if law == "Law" else f"{name}\n~ {law}"  # that is the Op of all our own laws
        boxes[name] = ax.text(*places[name], label, ha="center", va="center", bbox=box, size=9)
    for cause, effect in graph.edges:
        ends = {"patchA": boxes[cause].get_bbox_patch(), "patchB": boxes[effect].get_bbox_patch()}
        # An arrow that skips a layer bends around it.
        (x, y), below = places[cause], places[effect][1]
        bend = (0.65 if x == 0.5 else 0.2 if x < 0.5 else -0.2) * (y - below > 1.5)
        arrow = {"arrowstyle": "->", "color": "0.5", "connectionstyle": f"arc3,rad={bend}"} | ends
        # It leaves from the foot of its box, so that it passes under the boxes beside that.
        ax.annotate("", places[effect], (x, y - 0.15), arrowprops=arrow)
    ax.set(xlim=(0, 1), ylim=(0.7 - len(layers), 0.7))
    ax.axis("off")


def _running_totals(ax, data, others):
    for one, style in [*((x, {"color": "C0", "alpha": 0.25}) for x in others), (data, {"c": "k"})]:
        if isinstance(one, hp.Counts):
            ax.plot(np.cumsum(np.reshape(one.counts, (len(one), -1)).sum(axis=1)), **style)
        else:
            ax.step(one.times, 1 + np.arange(len(one)), where="post", **style)
    unit = "bins" if isinstance(data, hp.Counts) else data.unit
    ax.set(xlabel=f"time ({unit})" if unit else "time", ylabel="events so far")


def prior_check(model, data, draws=40):
    """Draw data sets from the prior of a `pm.Model` (blue), beside the real one (black)."""
    with model, warnings.catch_warnings(action="ignore", category=hp.HawkesWarning):
        options = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        drawn = pm.sample_prior_predictive(draws, **options)["prior_predictive"]["events"][0]
        # A draw that explodes is cut short, and shows as a curve that rises and stops.
        if isinstance(data, hp.Counts):
            others = [hp.Counts(np.minimum(x, 1e12)) for x in drawn.to_numpy()]
        else:
            others = [hp.Events.from_draw(x) for x in drawn.to_numpy()]
    _, ax = plt.subplots(figsize=(9, 2.8))
    _running_totals(ax, data, others)
    ax.set(yscale="log", title="Data sets from the prior (blue), and the real one (black)")


def diagnose(idata, names):
    """Plot the chains with ArviZ, and return its diagnostics."""
    getattr(az, "plot_trace_dist", az.plot_trace)(idata, var_names=names)  # ArviZ 1 renamed it
    plt.gcf().set_size_inches(10, 0.6 + 1.3 * len(names))
    plt.gcf().set_layout_engine("constrained")
    return az.summary(idata, var_names=names)[["mean", "sd", "ess_bulk", "ess_tail", "r_hat"]]


def posterior_check(fit, draws=40):
    """Set data sets from the posterior (blue) beside the real one (black), and test the fit."""
    data = fit.events
    limit = None if isinstance(data, hp.Counts) else 30 * len(data)
    with warnings.catch_warnings(action="ignore", category=hp.HawkesWarning):
        others = fit.replicate(draws, max_events=limit, seed=1)
    if cut := sum(bool(one.warnings) for one in others):
        print(f"{cut} of {draws} replicates exploded, and end early.")
    _, (left, right) = plt.subplots(1, 2, figsize=(10, 3))
    _running_totals(left, data, others)
    left.set_ylim(0, 2.5 * (np.sum(data.counts) if isinstance(data, hp.Counts) else len(data)))
    if isinstance(data, hp.Counts):
        for one in others:
            right.plot(one.counts, color="C0", alpha=0.25, lw=0.7)
        right.plot(data.counts, color="k")
        right.set(xlabel="time (bins)", ylabel="count", yscale="symlog")
    else:
        gaps = np.diff(np.unique(data.times))
        edges = np.geomspace(gaps.min() / 10, 3 * gaps.max(), 30)
        for one in others:
            right.stairs(
                np.histogram(np.diff(one.times), edges)[0] / len(one), edges, alpha=0.25, color="C0"
            )
        right.stairs(np.histogram(gaps, edges)[0] / len(data), edges, color="k", lw=1.5)
        right.set(xscale="log", xlabel="gap between events", ylabel="share of the gaps")
    print(fit.check(seed=1).verdict)
