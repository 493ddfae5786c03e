"""The generic aftershock parameters of the USGS, by tectonic regime.

The values are those of van der Elst and Page, from `vdEGenericETASParams_080919.csv` in the
repository opensha/opensha-oaf. They are for a rate of `10**(a + magnitude - cut) / (lag + c)**p`,
in days.
"""

from typing import NamedTuple

import numpy as np

from hawkes_pymc.errors import InputError


class Regime(NamedTuple):
    """These are the typical values of the sequences in one kind of crust."""

    a: float
    sd: float  # of `a`, from one sequence to another
    log10_c: float
    p: float
    cut: float  # the smallest magnitude in the catalogues from which they were estimated
    top: float  # the largest possible magnitude

    def a_at(self, cut: float, top: float) -> float:
        """Give the `a` that keeps the branching ratio the same on another range of magnitudes."""
        return self.a + float(np.log10((self.top - self.cut) / (top - cut)))


REGIMES = {
    "global": Regime(-2.43, 0.395, -2.565, 0.966, 4.5, 9.5),
    "california": Regime(-2.35, 0.302, -1.770, 1.01, 2.5, 9.0),
    "subduction": Regime(-2.268, 0.292, -2.47, 0.981, 4.5, 9.5),
    "active": Regime(-2.463, 0.302, -2.762, 0.96, 4.5, 9.0),
    "stable": Regime(-2.364, 0.71, -1.27, 1.042, 4.5, 9.0),
    "ridge": Regime(-3.302, 0.337, -3.868, 1.136, 4.5, 9.0),
}


def regime_name(text: str) -> str:
    """Find the regime that is named in text such as "Subduction zone" or "spreading-ridge"."""
    found = [name for name in REGIMES if name in str(text).lower()]
    if len(found) != 1:
        raise InputError(f"regime must be one of {', '.join(REGIMES)}, not {text!r}.")
    return found[0]
