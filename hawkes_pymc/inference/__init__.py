"""From a `pm.Model` to draws: its compiled density, modes, NUTS, Gibbs steps, EM and Laplace."""

from hawkes_pymc.compat import import_pymc

import_pymc()
