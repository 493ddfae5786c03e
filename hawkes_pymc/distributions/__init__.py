"""The zoo's likelihoods as PyMC distributions, for models of your own."""

from hawkes_pymc.compat import import_pymc

import_pymc()
