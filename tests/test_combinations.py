"""Every combination of parts, against one direct sum and against finite differences."""

from itertools import pairwise, product
from types import SimpleNamespace

import direct
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import special

import hawkes_pymc as hp
from examples.weibull_kernel import Weibull
from hawkes_pymc.core.likelihoods.interface import pointwise
from hawkes_pymc.distributions.variable import dist_of
from hawkes_pymc.ops import graphs
from hawkes_pymc.ops.likelihood import log_likelihood
from hawkes_pymc.workflows.registry import model_from_json

K, B = hp.kernels, hp.baselines
TABLE = pd.DataFrame({"rain": [0, 1, 3, 2], "wind": [1, 0, 0.5, 2]}, index=[0, 2.5, 5, 8])
EDGES = np.array([0, 0.3, 1.1, 2.6])
BASELINES = {
    "constant": None,
    "piecewise": B.Piecewise([2.5, 5]),
    "seasonal": B.Seasonal(np.pi),
    "covariates": B.Covariates(TABLE),
}
KERNELS = {
    "exponential": K.Exponential(),
    "exponentials": K.SumOfExponentials(2),
    "powerlaw": K.PowerLaw(),
    "gamma": K.Gamma(),
    "histogram": K.Histogram(EDGES),
    "weibull": Weibull(),  # the manual's
}
PARTS = {
    "baseline": BASELINES | {"linear": B.Covariates(TABLE, link="linear")},
    "kernel": KERNELS | {"tapered": K.TaperedPowerLaw()},
}
DECAY_BY = ["shared", "target", "pair"]
THRESHOLDS = {2.2: 3.3, 5.5: 3.1, 9: 3.0}
SPACE = {"region": (-200, 200, -200, 200), "background": "uniform", "d": 0.5, "q": 5.0}
CHOICES = {
    hp.Poisson: {},
    hp.Hawkes: {
        "kernel": KERNELS,
        "decay_by": DECAY_BY,
        "mark_effect": [None, "exponential", "power"],
        "pooling": [None, "partial"],
    },
    hp.ETAS: {"kernel": [None, *KERNELS], "completeness": [None, THRESHOLDS]},
    hp.SpaceTimeETAS: {"completeness": [None, THRESHOLDS]},
    hp.MarkedHawkes: {"initial": [0.0, 0.4], "marks_are_jumps": [None, True]},
    hp.StochasticHawkes: {"jumps": ["constant", "gamma", "gbm", "langevin"], "initial": [0.0, 0.4]},
    hp.DynamicContagion: {"jumps": ["constant", "gamma"], "known_shocks": [True]},
    hp.NetworkHawkes: {"kernel": KERNELS, "decay_by": DECAY_BY, "sparsity": ["shrinkage"]},
    hp.NonparametricHawkes: {"n_basis": [3], "support": [2.0]},
    hp.NonlinearHawkes: {"kernel": KERNELS, "decay_by": DECAY_BY, "link": ["relu", "softplus"]},
}
CASES = [
    (kind, dict(zip(("baseline", *choices), values, strict=True)))
    for kind, choices in CHOICES.items()
    for values in product(BASELINES, *choices.values())
]
# These two are other parts with another formula, so one setting of the rest will do.
CASES += [(kind, choices | {"baseline": "linear"}) for kind, choices in dict(CASES).items()]
CASES += [
    (kind, {"baseline": "constant", "kernel": "tapered"} | choices)
    for kind, options in CHOICES.items()
    if "kernel" in options
    for choices in [{"decay_by": x} for x in options.get("decay_by", ())] or [{}]
    for choices in [choices | ({"sparsity": "shrinkage"} if "sparsity" in options else {})]
]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(300)


def events_for(kind):
    m = 1 if "ETAS" in kind.__name__ or kind in (hp.StochasticHawkes, hp.DynamicContagion) else 2
    events = direct.awkward_events(1, n=30, n_types=m, jumps=kind is hp.MarkedHawkes)
    if kind is hp.SpaceTimeETAS:
        rows = events._record.rows
        places = np.random.default_rng(0).normal(0, 6, (len(rows), 2))
        return events._with(rows=type(rows)(**vars(rows) | {"locations": places}))
    return events.with_shocks([2, 7.2]) if kind is hp.DynamicContagion else events


def baseline_at(draw, times):
    """By time and type, from each part's formula."""
    if "baseline" in draw:
        return np.outer(np.ones(len(times)), draw["baseline"])
    if "baseline_levels" in draw:
        return np.atleast_2d(draw["baseline_levels"]).T[1 * (times >= 2.5) + (times >= 5)]
    terms = np.column_stack([np.cos(2 * times), np.sin(2 * times)])
    if draw["kind"] in ("covariates", "linear"):
        terms = TABLE.to_numpy()[TABLE.index.searchsorted(times, "right") - 1]
    x = terms @ np.atleast_2d(draw["baseline_coefficients"]).T
    return draw["baseline_level"] * (1 + x if draw["kind"] == "linear" else np.exp(x))


def kernel_of(draw, s, k, m):
    """One pair's kernel and its integral, from each part's formula."""

    def own(name, *axis):
        return np.broadcast_to(draw[name], (m, m, *axis))[s, k]

    def law(pdf, cdf):
        return SimpleNamespace(pdf=pdf, cdf=cdf)

    if "c" in draw:
        c, p = draw["c"], draw["p"]
        return law(lambda x: (x + c) ** -p, lambda x: direct.omori_integral(0, x, c, p))
    if "kernel_taper" in draw:
        c, p, taper = own("kernel_c"), own("kernel_p"), own("kernel_taper")

        def left(
            x,
        ):  # the incomplete Gamma function, by its recurrence, since 1 - p may be negative
            y = (x + c) / taper
            return special.gammaincc(2 - p, y) * special.gamma(2 - p) - y ** (1 - p) * np.exp(-y)

        whole = left(0) / (1 - p) * taper ** (1 - p) * np.exp(c / taper)
        return law(
            lambda x: (x + c) ** -p * np.exp(-x / taper) / whole, lambda x: 1 - left(x) / left(0)
        )
    if "kernel_c" in draw:
        c, p = own("kernel_c"), own("kernel_p")
        return law(lambda x: (p - 1) / c * (1 + x / c) ** -p, lambda x: 1 - (1 + x / c) ** (1 - p))
    if "kernel_rate" in draw:
        a, r = own("kernel_shape"), own("kernel_rate")
        height = r**a / special.gamma(a)
        return law(
            lambda x: height * x ** (a - 1) * np.exp(-r * x), lambda x: special.gammainc(a, r * x)
        )
    if "kernel_scale" in draw:
        a, b = own("kernel_shape"), own("kernel_scale")
        return law(
            lambda x: a / b * (x / b) ** (a - 1) * np.exp(-((x / b) ** a)),
            lambda x: 1 - np.exp(-((x / b) ** a)),
        )
    if "kernel_coefficients" in draw:
        terms = own("kernel_coefficients", 3) * np.sqrt([1, 2, 2]) / np.sqrt(np.pi)

        def pdf(x):
            return (
                (np.cos(x[..., None] * np.pi / 2 * np.arange(3)) @ terms) ** 2
                * np.pi
                / 4
                * (x <= 2)
            )

        return law(
            pdf,
            lambda x: (
                pdf(np.minimum(x, 2)[:, None] * (NODES + 1) / 2) @ WEIGHTS * np.minimum(x, 2) / 2
            ),
        )
    if "decay" not in draw:
        w = own("kernel_weights", 3) if "kernel_weights" in draw else np.zeros(3)
        heights = np.append(w / np.diff(EDGES), 0)
        return law(
            lambda x: heights[EDGES[1:].searchsorted(x)],
            lambda x: np.interp(x, EDGES, np.append(0, w.cumsum())),
        )
    is_sum = "kernel_weights" in draw
    rates, w = (own("decay", 2), own("kernel_weights", 2)) if is_sum else (own("decay")[None], [1])
    return law(
        lambda x: np.exp(-x[..., None] * rates) @ (w * rates),
        lambda x: -np.expm1(-x[..., None] * rates) @ w,
    )


def sources(model, draw, events):
    """The time, type, sequence and weight towards each type of all that excites."""
    rows, m = events._record.rows, len(events.type_names)
    times, types, sequences = rows.times, rows.types, rows.sequences
    if "productivity" in draw:
        sizes = draw["productivity"] * np.exp(
            draw["alpha"] * (rows.marks - model.reference_magnitude)
        )
        return times, types, sequences, sizes[:, None]
    if model._process.name == "marked":
        scale = 1.0
        if not model.marks_are_jumps:
            scale = draw["jump_shape"] / (draw["jump_rate"] * draw["mark_mean"])
        return times, types, sequences, rows.marks * (scale / draw["decay"])[types]
    if model._process.name in ("stochastic", "contagion"):
        jumps = np.broadcast_to(draw.get("jumps", draw.get("jump_size")), len(times))
        if model._process.name == "contagion":
            shocks = events._record.shocks
            times, sequences = (
                np.append(times, shocks.times),
                np.append(sequences, shocks.sequences),
            )
            jumps = np.append(jumps, draw["shock_jumps"])
        return times, 0 * sequences, sequences, jumps[:, None] / draw["decay"]
    weights = np.broadcast_to(draw.get("branching", draw.get("weight", 1.0)), (m, m))[types]
    if "mark_coefficient" in draw:
        scores = np.log1p(rows.marks) if model.mark_effect == "power" else rows.marks
        weights = weights * np.exp(draw["mark_coefficient"] * scores)[:, None]
    return (
        times,
        types,
        sequences,
        weights * draw.get("sequence_branching", np.ones(2))[sequences, None],
    )


def from_the_formula(model, draw, events):
    """Each scored event's log intensity as it is recorded, those shares, and the compensator."""
    m, (times, types, sequences, weights) = len(events.type_names), sources(model, draw, events)
    laws = {pair: kernel_of(draw, *pair, m) for pair in product(range(m), repeat=2)}
    is_nonlinear, levels = (
        model._process.name == "nonlinear",
        draw.get("sequence_baseline", np.ones(2)),
    )

    def excited(at, q, function, scale=1.0):
        total = np.zeros((len(at), m))
        for (s, k), law in laws.items():
            own = (types == s) & (sequences == q)
            lags = at[:, None] - times[own]
            terms = getattr(law, function)(np.where(lags > 0, lags, 1).ravel()).reshape(lags.shape)
            total[:, k] += (np.where(lags > 0, terms, 0) * scale) @ weights[own, k]
        return total

    def quiet(at, q):
        left = (
            np.exp(-np.outer(at - 1, np.diag(np.atleast_2d(draw["decay"]))))
            if "initial" in draw
            else 0
        )
        return levels[q] * baseline_at(draw, at) + draw.get("initial", 0) * left

    def link(x):
        return (
            np.logaddexp(0, x)
            if model._process.choices.get("link") == "softplus"
            else np.maximum(x, 0)
        )

    def share(at):
        if model._process.choices.get("completeness") is None:
            return np.ones(len(at))
        excess = np.array([0, 0.3, 0.1, 0])[np.searchsorted(list(THRESHOLDS), at)]
        beyond = 10 ** (-draw["b_value"] * (9.5 - 3))
        return (10 ** (-draw["b_value"] * excess) - beyond) / (1 - beyond)

    logs, compensator = np.empty(len(events)), 0.0
    for q, (a, b) in product(range(2), [(1, 3), (4, 6.5), (6.75, 10)]):
        at, own = events.times[events.sequences == q], events.sequences == q
        rates = quiet(at, q) + excited(at, q, "pdf")
        if model._process.has_locations:
            rows = events._record.rows
            spread = draw["d"] * np.exp(draw["gamma"] * (rows.marks - 3))[sequences == q]
            squares = ((events.locations[own, None] - rows.locations[sequences == q]) ** 2).sum(-1)
            density = 4 / (np.pi * spread) * (1 + squares / spread) ** -5
            rates = quiet(at, q) / 400**2 + excited(at, q, "pdf", density)
        logs[own] = np.log(link(rates)[np.arange(len(at)), events.types[own]] * share(at))
        kinks = np.add.outer(
            times[sequences == q], EDGES if "kernel_edges" in model._process.choices else 0
        )
        cuts = np.clip(
            [a, b, 2.5, 5, 8, *THRESHOLDS, *kinks.ravel()[: kinks.size * is_nonlinear]], a, b
        )
        for lo, hi in pairwise(np.unique(cuts)):
            u = (NODES + 1) / 2
            at, steps = lo + (hi - lo) * u**3, (hi - lo) * 1.5 * u**2 * WEIGHTS
            if is_nonlinear:
                compensator += steps @ link(quiet(at, q) + excited(at, q, "pdf")).sum(axis=1)
                continue
            born = np.diff(excited(np.array([lo, hi]), q, "cdf"), axis=0).sum()
            compensator += (steps @ quiet(at, q).sum(axis=1) + born) * share(np.array([hi]))[0]
    return logs, share(events.times), compensator


def somewhere(model, events, rng):
    """Values of the sampled variables, all different."""
    start = model._process.starts(events)[0]
    start |= {"weight": [[0.5, -0.04], [0.3, 0.2]], "kernel_coefficients": [0.8, 0.3, -0.2]}
    start |= {"baseline_coefficients": [0.5, -0.3], "mark_coefficient": -0.2, "drift": 0.01}
    start |= {"kernel_shape": 1.5, "kernel_scale": 0.7, "kernel_mean": 0.5, "kernel_c": 0.3}
    values = {
        k: x.admitted(start[k]) * rng.uniform(0.7, 1, x.shape)
        for k, x in model._process.priors.items()
    }
    return values


def likelihood(built):
    """The graph's term for the events, and its gradient, as a function that needs no compile."""
    free, dist = [*built.sampled.values(), *built.latents.values()], dist_of(built.observed)
    swaps = {x: x.type() for x in free}
    inputs = graphs.rebuilt(built.observed.owner.inputs[2:], dict(swaps))
    term = log_likelihood(*dist.process.likelihood(dist.tensors(dist.values(inputs), inputs[-1])))
    slopes = pt.grad(term, list(swaps.values()), disconnected_inputs="ignore")
    return lambda *x: graphs.evaluate([term, *slopes], dict(zip(swaps.values(), x, strict=True)))


def name_of(case):
    return "-".join([case[0].__name__, *(str(x)[:12] for x in case[1].values() if x is not None)])


@pytest.mark.parametrize("case", CASES, ids=name_of)
def test_each_combination_matches_a_direct_sum_and_finite_differences(case):
    (kind, choices), rng = case, np.random.default_rng(0)
    arguments = {k: PARTS[k].get(x) if k in PARTS else x for k, x in choices.items()}
    arguments |= {"min_magnitude": 3.0, "magnitude_step": 0} if "ETAS" in kind.__name__ else {}
    model = kind(**arguments, **(SPACE if kind is hp.SpaceTimeETAS else {}))
    model = model.with_default_priors(events := events_for(kind))
    events, again = model._process.prepare(events), model_from_json(model._process.to_json())
    assert again._process.to_json() == model._process.to_json()
    built, sampled = model._built(events)[1], somewhere(model, events, rng)
    sampled |= {name: rng.lognormal(0, 0.5, x.type.shape) for name, x in built.latents.items()}
    draw = built.complete(sampled)
    formula = (
        draw | {"kind": choices["baseline"]} | ({"branching": 0} if kind is hp.Poisson else {})
    )
    logs, shares, compensator = from_the_formula(model, formula, events)
    # The nonlinear integral is a quadrature, and the power law a mixture that is good to 1e-7.
    error = 1e-3 if kind is hp.NonlinearHawkes else 1e-5

    if kind is hp.SpaceTimeETAS:
        terms = model._process.predictive(draw, events, rng).log_density
    else:
        trace, timeline = model._process.tracer(draw, events, rng)
        terms = pointwise(trace(timeline, 0), timeline)
    assert terms.sum() == pytest.approx(logs.sum() - compensator, abs=error)

    evaluate, point = likelihood(built), {k: sampled[k] for k in built.sampled | built.latents}
    value, *slopes = evaluate(*point.values())
    assert value == pytest.approx((logs - np.log(shares)).sum() - compensator, abs=error)
    for name, slope in zip(point, slopes, strict=True):
        step = 1e-6 * (np.abs(point[name]) + 0.01) * rng.normal(size=np.shape(point[name]))
        ends = [evaluate(*(point | {name: point[name] + x}).values())[0] for x in (step, -step)]
        assert np.sum(slope * step) == pytest.approx(np.subtract(*ends) / 2, rel=1e-4, abs=1e-11)
