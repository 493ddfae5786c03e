"""Check whether the sampler converged, and whether the data informed each parameter."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.compat import import_arviz
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.results.posterior import Posterior

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.01


def mixing(draws: Floats) -> tuple[float, float]:
    """Bulk ESS and R-hat of an array by chain and draw. NaN for a point or a constant."""
    if draws.shape[1] < 8 or (draws == draws.flat[0]).all():
        return np.nan, np.nan
    az = import_arviz()
    if np.isinf(draws).any():  # both work on ranks, so any value above the others will do
        draws = np.minimum(draws, 2 * np.abs(draws[np.isfinite(draws)]).max())
    # ArviZ would rank the draws three times, which is most of the cost with thousands of scalars.
    half = draws.shape[1] // 2
    draws = np.hstack([draws[:, :half], draws[:, -half:]])
    bulk, tails, centre = _normal_scores(draws), [], np.median(draws)
    if centre > draws.min():  # otherwise folding leaves the ranks as they are
        tails = [_normal_scores(np.abs(draws - centre))]
    with np.errstate(all="ignore"):
        chains = (x if len(x) > 1 else x.reshape(2, -1) for x in (bulk, *tails))
        return float(az.ess(bulk, method="mean")), max(
            float(az.rhat(x, method="split")) for x in chains
        )


def _normal_scores(draws: Floats) -> Floats:
    return ndtri((rankdata(draws) - 3 / 8) / (draws.size + 1 / 4)).reshape(draws.shape)


class Health(NamedTuple):
    """This holds each scalar's ESS and R-hat, and the numbers of divergent and of all draws."""

    by_name: dict[str, tuple[float, float]]
    divergences: int
    draws: int

    @classmethod
    def of(cls, posterior: Posterior, diverging: Any) -> "Health":
        """Measure a sampled posterior."""
        sparse = tuple(p.name for p in posterior.process.parameters if p.is_sparse)
        by_name = {
            name: mixing(draws)
            for name, draws in posterior.watched().items()
            if draws.any() or not name.startswith(sparse)
        }
        return cls(by_name, int(np.sum(diverging)), len(posterior))

    def problems(self) -> list[str]:
        """Why the run has not converged, if it has not."""
        found = []
        if apart := [name for name, (_, r_hat) in self.by_name.items() if not r_hat < MAX_R_HAT]:
            worst = np.max([self.by_name[name][1] for name in apart])
            found.append(
                f"The chains disagree on {listing(apart)} (R-hat up to {worst:.3f}; it should be "
                f"below {MAX_R_HAT}). Do not trust this fit: raise `draws` and `tune`, or fix or "
                "constrain these parameters."
            )
        if few := [name for name, (ess, _) in self.by_name.items() if not ess >= MIN_ESS]:
            least = np.min([self.by_name[name][0] for name in few])
            found.append(
                f"There are too few effective draws of {listing(few)} (down to {least:.0f}; "
                f"{MIN_ESS} are needed). Raise `draws`."
            )
        if self.divergences > MAX_DIVERGENT * self.draws:
            found.append(
                f"{self.divergences:,} of {self.draws:,} draws diverged, so part of the posterior "
                "was missed. Raise `target_accept`, or tighten the priors."
            )
        return found

    def remarks(self) -> list[str]:
        """Return a note if some draws diverged, but too few to fail the run."""
        if not 0 < self.divergences <= MAX_DIVERGENT * self.draws:
            return []
        return [
            f"{self.divergences:,} of {self.draws:,} draws diverged. So few matter only in the far "
            "tails; raise `target_accept` if you rely on those."
        ]


def uninformed(posterior: Posterior, derived: Draw) -> list[str]:
    """Name the scalars whose posterior is nearly as wide as the prior, or spans a factor of 100."""
    found, every = [], posterior.values | derived
    reported = {parameter.name for parameter in posterior.process.derived}
    for parameter in posterior.process.parameters:
        prior: Any = posterior.process.settings[parameter.name]
        is_known = isinstance(prior, Prior) and not isinstance(prior, Symbolic)
        if not is_known or len(posterior) < 20 or not parameter.shown:
            continue
        for name in sorted({parameter.name, prior.on or parameter.name} & set(every)):
            vague = np.zeros(every[name].shape[2:], bool)
            if name == (prior.on or parameter.name):
                # On the scale of the prior's CDF, the prior itself is uniform, with sd 12**-0.5.
                vague |= prior.scipy().cdf(every[name]).std(axis=(0, 1)) > 0.7 * 12**-0.5
            if name == parameter.name and parameter.support == "positive":
                low, high = np.quantile(every[name], [0.05, 0.95], axis=(0, 1))
                vague |= high > 100 * low
            shown = name if name in reported else parameter.name
            flags = posterior.scalars({shown: vague[None, None]})
            found += [label for label, flag in flags.items() if flag.item()]
    return list(dict.fromkeys(found))


def listing(names: list[str]) -> str:
    """Join up to four names for a message, and say how many more there are."""
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(names[:4]) + more
