"""Open a saved fit."""

from dataclasses import replace

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.errors import InputError
from hawkes_pymc.files import PathLike
from hawkes_pymc.fitting import storage
from hawkes_pymc.fitting.fit import Fit
from hawkes_pymc.fitting.kinds import fit_of
from hawkes_pymc.fitting.latents import latent_from
from hawkes_pymc.fitting.outcome import Run
from hawkes_pymc.fitting.traces import posterior_from
from hawkes_pymc.workflows.registry import model_named
from hawkes_pymc.zoo.sized import SizedHawkes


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
        name = stored.model["name"]
        kind = SizedHawkes if name == SizedHawkes.name else model_named(name)
        model, run = kind.from_json(stored.model), Run(**stored.run)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The description of the model in {path} is damaged.") from error
    posterior = posterior_from(model, stored.events, saved := stored.groups["posterior"])
    posterior = replace(posterior, latent=latent_from(stored.groups))
    if posterior.latent and not set(posterior.derived()) <= set(saved):
        posterior = replace(posterior, derives_latent=False)
    return fit_of(posterior, run, stored.groups)
