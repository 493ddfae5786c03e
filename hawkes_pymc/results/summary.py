"""The table of parameters, and the warnings that a posterior calls for."""

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw
from hawkes_pymc.results.diagnostics import listing, mixing
from hawkes_pymc.results.posterior import Posterior, tails

_CHANCES = {"explosive": "P(>= 1)", "infinite": "P(unlimited is infinite)"}


def summary_table(
    posterior: Posterior,
    derived: Draw,
    probabilities: dict[str, float],
    vague: list[str],
    interval: float,
) -> pd.DataFrame:
    """A row for each free or derived scalar, with its median inside an equal-tailed interval."""
    process, values = posterior.process, posterior.values | derived
    levels = tails(interval)
    is_point, rows = len(posterior) == 1, {}
    ratio = next(
        (k for k in ("mean_branching", "spectral_radius", "weight") if k in values), "branching"
    )
    shown = [
        (name, draws, p.unit(posterior.rate_unit))
        for p in (*process.parameters, *process.derived)
        if p.name in values
        for name, draws in posterior.scalars({p.name: values[p.name]}).items()
    ]
    for name, draws, unit in [*((*x, "") for x in posterior.own_scalars(20).items()), *shown]:
        with np.errstate(invalid="ignore", over="ignore"):
            sd = draws.std() if np.isfinite(draws).all() else np.inf
            spread = [sd, *np.quantile(draws, list(levels.values()), method="inverted_cdf")]
            moments = [draws.mean(), *([np.nan] * 4 if is_point else spread)]
        notes = ["uninformed"] if name in vague else []
        if name == ratio and not is_point:
            notes += [f"{_CHANCES[key]} = {p:.3g}" for key, p in probabilities.items()]
        rows[name] = [*moments, unit, *mixing(draws), "; ".join(notes)]
    columns = [
        "mean",
        "sd",
        *levels,
        "unit",
        "ess_bulk",
        "r_hat",
        "note",
    ]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")
    table.attrs = {f"p_{key}": chance for key, chance in probabilities.items()}
    return table


def findings(posterior: Posterior, probabilities: dict[str, float], vague: list[str]) -> list[str]:
    """Warn of uninformed parameters, and of a branching ratio that may be 1 or more, or infinite.

    These warnings apply whether or not the run converged.
    """

    def chance(key: str) -> str:
        return (
            "At the estimate,"
            if len(posterior) == 1
            else f"With probability {probabilities[key]:.2g},"
        )

    found = []
    if vague and not posterior.process.has_generic_priors:
        found.append(
            f"The data leave {listing(vague)} uninformed: the posterior is nearly as wide as the "
            "prior, or spans a factor of 100. Do not read these as estimates; fix them, or give "
            "them a prior that you believe."
        )
    if probabilities.get("explosive", 0) > 0.05:
        found.append(
            f"{chance('explosive')} the branching ratio is 1 or more, so the process would grow "
            "without bound. Keep forecasts short, and look for a trend or a window that holds "
            "only one burst."
        )
    # With a largest magnitude, p <= 1 is common, and no forecast of a finite time is harmed by it.
    is_unlimited = getattr(posterior.process, "max_magnitude", None) is None
    if probabilities.get("infinite", 0) > 0.05 and is_unlimited:
        found.append(
            f"{chance('infinite')} the mean number of children in unlimited time is infinite: "
            "p <= 1, or alpha is at least b_value * ln(10) with no `max_magnitude`. `branching` "
            "counts only those within the window's length. Set `max_magnitude` before you forecast."
        )
    return found
