"""Open a saved fit."""

from dataclasses import replace

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.errors import InputError
from hawkes_pymc.files import PathLike
from hawkes_pymc.results import storage
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.kinds import fit_of
from hawkes_pymc.results.latents import latent_from
from hawkes_pymc.results.run import Run
from hawkes_pymc.results.traces import posterior_from
from hawkes_pymc.workflows.registry import model_from_json


@checks_arguments
def load(path: PathLike) -> Fit:
    """Read a fit that `fit.save` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path-like
        The file to read.

    Returns
    -------
    Fit
        The fit, with its model, its data and its draws.
    """
    fit, *rivals = (_restored(stored, path) for stored in storage.read(path))
    fit._rivals = rivals
    return fit


def _restored(stored: storage.Stored, path: PathLike) -> Fit:
    try:
        model, run = model_from_json(stored.model), Run(**stored.run)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The description of the model in {path} is damaged.") from error
    posterior = posterior_from(model, stored.events, saved := stored.groups["posterior"])
    posterior = replace(posterior, latent=latent_from(stored.groups))
    if posterior.latent and not set(posterior.derived()) <= set(saved):
        posterior = replace(posterior, derives_latent=False)
    return fit_of(posterior, run, stored.groups)
