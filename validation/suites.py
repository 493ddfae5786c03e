"""Each model's gates. The priors are tight enough that most runs have 100 to 200 events."""

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.shares import dirichlet
from validation import (
    binned,
    defaults,
    drift,
    etesami,
    faults,
    in_pymc,
    jalilian,
    kernels,
    lee,
    rounding,
    zhang,
)
from validation.gates import Gate, agreement, around, calibration, chooses
from validation.internals import rebuilt
from validation.lim import GATES as LIM_GATES
from validation.predictions import backtests, predictions

ONE_TYPE = hp.Hawkes(
    baseline=around(1, 0.1), branching=Prior.of("Beta", 12, 18), decay=around(2, 0.7)
)
TWO_TYPES = hp.Hawkes(
    baseline=around([0.6, 0.4], 0.15), branching=Prior.of("Gamma", 8, 40), decay=around(2, 0.7)
)
CLUSTERED = hp.Hawkes(
    baseline=around(0.2, 0.1), branching=Prior.of("Beta", 60, 20), decay=around(2, 0.3)
)
ETAS = hp.ETAS(
    baseline=around(1, 0.1),
    # The same form as the default prior.
    productivity=Prior.of("LogNormal", np.log(0.4), 0.2, on="aftershocks", context=(90, 3)),
    alpha=Prior.of("Gamma", 16, 16),
    c=around(0.01, 0.8),
    p=around(1.15, 0.12),
    b_value=around(1, 0.08),
    min_magnitude=3,
    max_magnitude=6,
    magnitude_step=0.1,
)

MARKED_PRIORS = {
    "baseline": around([0.6, 0.4], 0.15),
    # Gamma priors, so that the decay and the shape are drawn by adaptive rejection.
    "decay": Prior.of("Gamma", 16, 8),
    "jump_shape": Prior.of("Gamma", 16, 8),
    "jump_rate": Prior.of("Gamma", 16, 3.3),
}
OBSERVED = hp.MarkedHawkes(**MARKED_PRIORS)
SCALED = hp.MarkedHawkes(**MARKED_PRIORS, mark_mean=around([500, 3], 0.5))
# The same forms as the default priors.
LATENT = hp.MarkedHawkes(
    baseline=around([0.6, 0.4], 0.15),
    decay=around(2, 0.7),
    jump_shape=around(1, 0.7),
    jump_rate=Prior.of("Gamma", 8, 40, on="branching"),
    latent_jumps=True,
)

CYCLE = hp.baselines.Seasonal(15, level=around(0.8, 0.15), coefficients=Prior.of("Normal", 0, 0.5))
CYCLES = hp.baselines.Seasonal(15, level=around([0.5, 0.4], 0.15), coefficients=CYCLE.coefficients)
JUMPS = hp.jumps.Gamma(around(1.5, 0.5), Prior.of("Gamma", 12, 30, on="branching"))
SEASONAL = {
    "marked": hp.MarkedHawkes(**MARKED_PRIORS | {"baseline": CYCLES}),
    "stochastic": hp.StochasticHawkes(baseline=CYCLE, decay=around(2, 0.5), jumps=JUMPS),
    "contagion": hp.DynamicContagion(
        baseline=CYCLE,
        decay=around(2, 0.3),
        shock_intensity=Prior.of("Gamma", 10, 150),
        jumps=hp.jumps.Constant(Prior.of("Gamma", 9, 30, on="branching")),
        shock_jumps=hp.jumps.Gamma(around(3, 0.3), around(2.5, 0.3, on="shock_children")),
    ),
    "network": hp.NetworkHawkes(
        baseline=CYCLES,
        branching=Prior.of("Gamma", 6, 20),
        decay=around(2, 0.4),
        edge_probability=Prior.of("Beta", 6, 4),
    ),
}
BINNED = hp.DiscreteHawkes(
    baseline=Prior.of("Gamma", 20, 25),
    branching=Prior.of("Gamma", 12, 30),
    kernel=hp.kernels.Geometric(Prior.of("Beta", 4, 4)),
)
ON_A_LADDER = {"baseline": around(1, 0.15), "branching": Prior.of("Gamma", 12, 30)}
LADDER = hp.kernels.MultiScale(0.1, 2.0, dirichlet(np.ones(4)))
RECOVERS = {
    "recovery": True,
    "recovery_factors": Prior.of("Gamma", [3, 8], [6, 8]),
    "recovery_edges": [0.1, 0.5],
}

MAINSHOCK = hp.Events([0.0], marks=[7.0], start=-1, end=0)
# The same forms as the default priors.
AFTERSHOCKS = hp.AftershockETAS(
    min_magnitude=3,
    max_magnitude=7.5,
    baseline=around(1, 0.5),
    productivity=Prior.of("Normal", -2.5, 0.2, on="a_value", context=[1]),
    mainshock_productivity=Prior.of("Normal", -2.5, 0.08, on="mainshock_a_value", context=[1]),
    c=around(0.005, 0.7),
    p=around(1, 0.08),
    b_value=around(1, 0.05),
    blind_time=around(0.002, 0.5),
    blind_power=around(0.75, 0.15),
)

ZONED = {
    "region": (0, 10, 0, 6),
    "background": [[2, 2, 1.5, 1], [3, 5, 1, 1], [7, 1, 2, 1], [8, 4, 1, 1]],
    "zones": 4,
    "zone_weights": around(1, 1.0),
}
NEARBY = {"decay": around(2, 0.5), "distance": around(0.3, 0.4), **ZONED}
IN_ZONES = hp.SpaceTimeETAS(
    baseline=around(1, 0.15), productivity=around(0.02, 0.3), alpha=1.2, c=0.02, p=1.3, b_value=1,
    d=around(0.05, 0.5), q=1.8, gamma=0.8, min_magnitude=3, max_magnitude=6, **ZONED,
)  # fmt: skip
FADING = hp.Hawkes(
    baseline=around(1, 0.15),
    branching=around(0.7, 0.2),
    decay=around(2, 0.5),
    branching_changes=hp.baselines.Fading(around(20, 0.7), around(0.7, 0.4)),
)

SUITES: dict[str, list[Gate]] = {
    "poisson": [calibration("nuts", hp.Poisson(baseline=around(1, 0.15)), 150)],
    "hawkes": [
        calibration("one type, nuts", ONE_TYPE, 90),
        calibration("two types, nuts", TWO_TYPES, 90),
        calibration("two types, gibbs", TWO_TYPES, 90, "gibbs"),
        calibration("a branching ratio that fades", FADING, 95),
        agreement("gibbs and nuts agree", ONE_TYPE, hp.Hawkes(), 600),
        predictions("forecasts and checks", CLUSTERED, 190, decay_time=0.5),
    ],
    "etas": [
        calibration("nuts", ETAS, 95),
        calibration("gibbs", ETAS, 95, "gibbs"),
        agreement("gibbs and nuts agree", ETAS, ETAS, 300),
        calibration(
            "log-normal jumps", rebuilt(ETAS, jumps="lognormal", jump_sigma=around(1, 0.3)), 95
        ),
        jalilian.INCOMPLETE,
        calibration(
            "tapered in time and in magnitude",
            hp.ETAS(
                baseline=around(1, 0.1),
                productivity=around(0.2, 0.2),
                alpha=around(1, 0.2),
                kernel=hp.kernels.TaperedPowerLaw(
                    around(0.01, 0.7), around(1, 0.15), around(3, 0.7)
                ),
                b_value=around(1, 0.1),
                min_magnitude=3,
                corner_magnitude=4.5,
                magnitude_step=0.1,
            ),
            100,
        ),
    ],
    "marked": [
        calibration("observed jumps, nuts", OBSERVED, 90),
        calibration("observed jumps, gibbs", OBSERVED, 90, "gibbs"),
        calibration("marks with a scale, nuts", SCALED, 90),
        calibration("latent jumps, gibbs", LATENT, 90),
        calibration("log-normal jumps to each type, and a power law", lee.BY_TARGET, 80),
        agreement("gibbs and nuts agree", OBSERVED, OBSERVED, 300),
        *LIM_GATES,
    ],
    "stochastic": lee.STOCHASTIC_GATES,
    "contagion": lee.CONTAGION_GATES,
    "discrete": binned.GATES,
    "kernels": kernels.GATES,
    "nonlinear": kernels.NONLINEAR_GATES,
    "renewal": kernels.RENEWAL_GATES,
    "spacetime-etas": [*jalilian.GATES, calibration("a background in zones", IN_ZONES, 105)],
    "spacetime": [
        calibration(
            "two types and a normal spread",
            hp.SpaceTimeHawkes(
                baseline=TWO_TYPES.baseline, branching=TWO_TYPES.branching, **NEARBY
            ),
            90,
        ),
        calibration(
            "a power law in space",
            hp.SpaceTimeHawkes(
                **ON_A_LADDER, **NEARBY, spread="power_law", q=around(1, 0.4, on="q_tail")
            ),
            95,
        ),
    ],
    "network": etesami.GATES,
    "nonparametric": zhang.GATES,
    "baselines": binned.BASELINE_GATES,
    "pymc": in_pymc.gates(
        {
            "marked": (hp.MarkedHawkes(**MARKED_PRIORS), 100),
            "gbm": (lee.MODELS["gbm"], 90),
            "langevin": (lee.MODELS["langevin"], 90),
            "hidden shocks": (lee.contagion(False, "constant", "gamma"), 90),
            "discrete": (BINNED, 100),
        }
    ),
    "multiscale": [
        calibration("a ladder", hp.Hawkes(**ON_A_LADDER, kernel=LADDER), 90),
        calibration(
            "two types, channels and recovery",
            hp.Hawkes(
                baseline=around([0.5, 0.4], 0.15),
                branching=Prior.of("Gamma", 8, 40),
                kernel=hp.kernels.MultiScale(0.2, 2.0, dirichlet(np.ones(4)), channels=2),
                mark_effect="exponential",
                mark_coefficient=1.0,
                mark_pool=[0, 0.5, 2],
                **RECOVERS,
            ),
            100,
        ),
        calibration(
            "an exponential and recovery",
            hp.Hawkes(**ON_A_LADDER, decay=around(2, 0.4), **RECOVERS),
            90,
        ),
        calibration(
            "a ladder and recovery with memory",
            hp.Hawkes(
                **ON_A_LADDER,
                kernel=LADDER,
                **RECOVERS | {"recovery": "memory"},
                recovery_slopes=Prior.of("Normal", 0, 0.4),
                recovery_cuts=[0.3, 1.0],
            ),
            90,
        ),
        calibration(
            "ETAS with a blind time",
            hp.ETAS(
                baseline=around(1, 0.15),
                productivity=around(0.02, 0.3),
                alpha=1.2,
                c=0.02,
                p=around(1.3, 0.05),
                b_value=1,
                min_magnitude=3,
                max_magnitude=6,
                **RECOVERS,
            ),
            100,
        ),
        calibration(
            "the GLM",
            hp.NonlinearHawkes(
                baseline=Prior.of("Normal", 0.3, 0.15),
                weight=1,
                kernel=hp.kernels.MultiScale(0.2, 1.0, Prior.of("Normal", [-0.2, 0, -0.1], 0.1)),
                link="exp",
            ),
            150,
        ),
    ],
    "drift": drift.GATES,
    "rounding": rounding.GATES,
    "defaults": defaults.GATES,
    "aftershocks": [
        calibration("nuts", AFTERSHOCKS, 3, history=MAINSHOCK),
    ],
    "faults": [
        calibration("the data counted twice", ONE_TYPE, 90, faults.counts_the_data_twice, True),
        *(
            calibration(name, model, 90, method, True)._replace(runs=50)
            for name, model, method in (
                (
                    "the latest event as parent",
                    faults.LatestParent(**ONE_TYPE._process.settings),
                    None,
                ),
                ("jumps shuffled", lee.MODELS["gamma"], faults.shuffles_the_jumps),
                ("two shocks lost", lee.contagion(False, "constant", "gamma"), faults.loses_shocks),
                ("weak edges dropped", etesami.SPARSE, faults.drops_weak_edges),
            )
        ),
    ],
    "backtest": [backtests()],
    "choice": [
        chooses("Poisson()", hp.Poisson(baseline=1)),
        chooses("Hawkes()", hp.Hawkes(baseline=0.5, branching=0.5, decay=2)),
    ],
    "seasonal": [
        *(
            calibration(name, model, {"marked": 80, "contagion": 90}.get(name, 105))
            for name, model in SEASONAL.items()
        ),
    ],
}
