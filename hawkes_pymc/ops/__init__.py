"""The likelihoods as PyTensor Ops and PyMC distributions."""

from hawkes_pymc.compat import import_pymc

import_pymc()
