"""Do two samplers give one posterior?"""

import numpy as np

from hawkes_pymc.compat import import_arviz


def largest_gap(
    first: dict[str, np.ndarray], second: dict[str, np.ndarray]
) -> tuple[float, str, float]:
    """Over each scalar's mean, sd and 5% and 95% quantiles: the largest difference in Monte Carlo
    errors, and where it is. Also the smallest ESS. Draws are by chain and draw."""
    az, gaps = import_arviz(), {}

    def estimates(x: np.ndarray) -> dict[str, tuple[float, float]]:
        squares = (x - x.mean()) ** 2
        found = {
            "mean": (x.mean(), az.mcse(x)),
            "sd": (x.std(), az.mcse(squares) / (2 * x.std())),  # by the delta method
        }
        for q in (0.05, 0.95):
            found[f"{q:.0%}"] = (np.quantile(x, q), az.mcse(x, method="quantile", prob=q))
        return {key: (value, np.asarray(error).item()) for key, (value, error) in found.items()}

    for name in first:
        theirs = estimates(second[name])
        for label, (value, error) in estimates(first[name]).items():
            gaps[f"{label} of {name}"] = abs(value - theirs[label][0]) / np.hypot(
                error, theirs[label][1]
            )
    worst = max(gaps, key=gaps.__getitem__)
    return (
        gaps[worst],
        worst,
        min(float(az.ess(side[name])) for side in (first, second) for name in first),
    )
