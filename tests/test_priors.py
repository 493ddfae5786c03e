import numpy as np
import pytest
from support import QUAKES, TWO_TYPES

import hawkes_pymc as hp
from hawkes_pymc.compat import import_pymc
from hawkes_pymc.core.numerics import priors as core
from hawkes_pymc.parts.priors import FAMILIES, Prior
from validation.internals import density_of, replaced

import_pymc()
import pymc as pm  # noqa: E402

pytestmark = pytest.mark.stack

ARGUMENTS = [
    ("Beta", 2.0, 3.0), ("Exponential", 3.0), ("Gamma", 2.0, 3.0), ("Gamma", 1.0, 0.7),
    ("HalfCauchy", 0.7), ("HalfNormal", 0.7), ("HalfStudentT", 4.0, 0.7),
    ("InverseGamma", 3.0, 2.0), ("LogNormal", -0.3, 0.6), ("Normal", 0.3, 2.0),
    ("TruncatedNormal", 0.3, 2.0, 0.1, 3.0), ("TruncatedNormal", 0.3, 2.0, 0.1, np.inf),
    ("TruncatedNormal", 0.3, 2.0, -np.inf, 3.0), ("Uniform", 0.1, 3.0), ("Weibull", 1.5, 2.0),
]  # fmt: skip


def test_every_family_is_covered():
    assert {row[0] for row in ARGUMENTS} == set(FAMILIES) == set(core.CODES)


@pytest.mark.parametrize("row", ARGUMENTS, ids=str)
def test_a_record_is_the_same_law_in_pymc_scipy_and_numba(row):
    family, *values = row
    dist = getattr(pm, family).dist(**dict(zip(FAMILIES[family].arguments, values, strict=True)))
    prior = Prior.from_pymc(dist)
    assert (prior.family, prior.constants.tolist()) == (family, pytest.approx(values, rel=1e-12))

    x, table = np.array([0.2, 0.5, 0.9]), prior.table()
    expected = pm.logp(dist, x).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(prior.scipy().logpdf(x), expected, atol=1e-5)

    def ours(points):
        return np.array([core.log_prior(*table[:3, 0], v) for v in points]).T

    np.testing.assert_allclose(np.diff(ours(x)[0]), np.diff(expected), atol=1e-6)
    np.testing.assert_allclose(
        ours(x)[1], (ours(x + 1e-6)[0] - ours(x - 1e-6)[0]) / 2e-6, atol=1e-6
    )
    points = core.unconstrain(x[:, None], table)
    np.testing.assert_allclose(core.constrain(points, table)[:, 0], x)


def test_shapes_and_other_parameterisations():
    model = hp.Hawkes(baseline=pm.Gamma.dist(mu=2, sigma=1, shape=3), decay=pm.LogNormal.dist())
    assert model._process.n_types == 3
    assert model.baseline.constants[:, 0].tolist() == [4, 2]


def test_other_graphs_are_refused_with_the_way_out():
    with pm.Model():
        named = pm.Gamma("named", 2, 1)
    hierarchical = pm.Gamma.dist(2, pm.Exponential.dist(1))
    for prior in (named, hierarchical, 2 * pm.Gamma.dist(2, 1)):
        with pytest.raises(hp.NotSupported, match=r"pm\.Model"):
            hp.Hawkes(decay=prior)


@pytest.mark.parametrize(
    ("family", "values", "message"),
    [
        ("Gamma", (-1, 1), "invalid alpha"),
        ("Normal", (1, 1), "cannot be negative"),
        ("Uniform", (2, 1), "invalid lower"),
    ],
)
def test_invalid_priors_are_refused(family, values, message):
    with pytest.raises(hp.InputError, match=message):
        hp.Hawkes(decay=getattr(pm, family).dist(*values))


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (hp.ETAS(), QUAKES),
        (hp.ETAS(alpha=Prior.of("Normal", 1, 1), p=Prior.of("Uniform", 0.5, 2), c=0.02), QUAKES),
        (
            hp.Hawkes(
                branching=Prior.of("Beta", 2, 3),
                decay=Prior.of("TruncatedNormal", 2, 1, 0.1, np.inf),
            ),
            TWO_TYPES,
        ),
    ],
    ids=["etas", "etas with priors", "two types"],
)
def test_fit_samples_the_density_of_the_pymc_model(model, truth):
    """`fit` adds priors and transforms in Numba; `build` leaves them to PyMC."""

    events = truth.simulate(100, seed=1)
    model = model.with_default_priors(events)
    for method in ("nuts", "map", "mle"):
        priors = {k: x for k, x in model._process.settings.items() if isinstance(x, Prior)}
        at_mode = replaced(model, {k: x.for_mode() for k, x in priors.items()})
        built = (at_mode if method == "map" else model).build(events)
        values = [built.rvs_to_values[x] for x in built.free_RVs]
        edges = np.cumsum([np.prod(v.type.shape, dtype=int) for v in values])
        points = np.random.default_rng(0).normal(-0.5, 0.3, (3, edges[-1]))
        graph = built.datalogp if method == "mle" else built.logp(jacobian=method == "nuts")
        function, ours = (
            built.compile_fn(graph, inputs=built.value_vars, mode="FAST_COMPILE"),
            density_of(model, events, method)[0].objective(),
        )
        expected = []
        for x in points:
            pieces = zip(values, np.split(x, edges[:-1]), strict=True)
            expected.append(function({v.name: piece.reshape(v.type.shape) for v, piece in pieces}))
        np.testing.assert_allclose(
            np.diff([ours(x)[0] for x in points]), np.diff(expected), rtol=1e-8
        )
        numeric = [(ours(x + h)[0] - ours(x - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(x))]
        np.testing.assert_allclose(ours(x)[1], numeric, rtol=1e-5, atol=1e-5)
