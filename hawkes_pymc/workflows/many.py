"""Fit one model to many data sets."""

import inspect
import os
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Seed
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.reader import read_counts, read_events
from hawkes_pymc.errors import InputError, NotSupported, quietly, warn
from hawkes_pymc.files import PathLike
from hawkes_pymc.progress import tracked
from hawkes_pymc.results import storage
from hawkes_pymc.results.diagnostics import listing
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.packing import packed_counts, packed_events
from hawkes_pymc.workflows import cluster
from hawkes_pymc.workflows.journal import Journal
from hawkes_pymc.workflows.loading import load
from hawkes_pymc.zoo.model import Model

JOURNAL = "fits.jsonl"


class Fits(Mapping[Hashable, Fit]):
    """This read-only mapping holds the fits that `fit_many` made.

    The keys are the names of the data sets, or their positions if they came in a list. A data set
    whose fit failed is not among them. A fit that was saved is loaded from its file each time that
    you ask for it.

    Attributes
    ----------
    errors : dict
        The reason for each failure, under the name of the data set.
    unconverged : list
        The names of the fits that did not converge.
    """

    def __init__(
        self,
        fits: dict[Hashable, Fit | Path],
        errors: dict[Hashable, str],
        unconverged: list[Hashable],
    ) -> None:
        self._fits, self.errors, self.unconverged = fits, errors, unconverged

    def __getitem__(self, name: Hashable) -> Fit:
        if name in self.errors:
            raise KeyError(f"{name!r} has no fit: {self.errors[name]}")
        found = self._fits[name]
        return load(found) if isinstance(found, Path) else found

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @checks_arguments
    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Join the summaries of all the fits into one table.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            The rows of each `Fit.summary`, indexed by `data` and `parameter`, with a column that
            says whether the fit `converged`.
        """
        if not self:
            raise InputError("No data set has a fit. See `errors`.")
        tables = [fit.summary(interval).assign(converged=fit.converged) for fit in self.values()]
        return pd.concat(tables, keys=pd.Index(list(self), name="data", tupleize_cols=False))

    def __repr__(self) -> str:
        title = f"{len(self):,} fits, of which {len(self.unconverged):,} did not converge"
        return "\n".join([title, *(f"No fit for {k}: {why}" for k, why in self.errors.items())])


@checks_arguments
def fit_many(
    model: Model,
    datasets: Any,
    *,
    client: Any = None,
    workers: int | None = None,
    save: PathLike | None = None,
    seed: Seed = None,
    progressbar: bool = True,
    **options: Any,
) -> Fits:
    """Fit one model to each of many data sets separately.

    A data set that fails is reported in the result's `errors`, and does not stop the rest.

    Parameters
    ----------
    model : Model
        The model to fit.
    datasets : list or mapping
        The data sets, in a list or by name. Each is `Events`, `Counts`, a file, or a function of no
        arguments that reads one.
    client : distributed.Client or str, optional
        A Dask client, or a scheduler's address, on which to run the fits.
    workers : int, optional
        A number of local processes to use instead. With neither `client` nor `workers`, every core
        is used if the work is long enough.
    save : str or path-like, optional
        A folder to which each fit is written as it ends. Calling again resumes, and fits only the
        data sets that are new, have changed, or had failed.
    seed : int or numpy.random.Generator, optional
        Each fit's seed is made from this and the data set's name, so the result does not depend on
        where the fit runs.
    progressbar : bool, default True
        Whether to show a progress bar over the data sets.
    **options
        Options for `model.fit`, such as `method` and `draws`.

    Returns
    -------
    Fits
        A mapping from each data set's name or position to its fit.
    """
    if isinstance(datasets, Events | Counts | pd.DataFrame | str | os.PathLike):
        raise InputError("datasets must be a list or a mapping. For one, use `model.fit`.")
    named = dict(datasets if isinstance(datasets, Mapping) else enumerate(datasets))
    if len(set(map(str, named))) < len(named):
        raise InputError("Two data sets have names that read alike.")
    if strays := set(options) - {*inspect.signature(Model.fit).parameters, "gap"}:
        raise InputError(f"`fit` takes no {strays.pop()!r}.")
    folder = None if save is None else Path(save).expanduser()
    log = folder and folder / JOURNAL
    entropy = Journal.seed_for(log, seed)
    journal = Journal(
        log,
        {
            "model": repr(model),
            "settings": _hash(repr(_settings(model))),
            "seed": entropy,
            "options": options,
        },
    )
    is_binned = getattr(model._process, "is_per_bin", False) or options.get("method") == "moments"
    fits: dict[Hashable, Any] = {}
    errors, digests = {}, {}

    def jobs() -> Iterator[cluster.Job]:
        for name, source in named.items():
            try:
                data = _read(source, is_binned)
            except (InputError, NotSupported, OSError) as error:
                errors[name] = str(error)
                continue
            digests[name], done = _digest(data), journal.records.get(str(name), {})
            if folder and done.get("data") == digests[name] and _opens(folder / done["file"]):
                fits[name] = folder / done["file"]
                continue
            own = int(np.random.default_rng([entropy, int(_hash(str(name)), 16)]).integers(2**32))
            yield name, partial(_fit_one, model, data, {"seed": own, **options})

    waiting = sum(str(name) not in journal.records for name in named)
    finished = cluster.results(jobs(), waiting or len(named), client, workers)
    for name, result in tracked(finished, "Fitting", progressbar, waiting or len(named)):
        if not isinstance(result, Fit):
            errors[name] = str(result)
            continue
        file = (
            f"{re.sub(r'[^A-Za-z0-9]+', '-', str(name)).strip('-')[-60:]}_{_hash(str(name))[:8]}.nc"
        )
        fits[name] = result.save(folder / file, overwrite=True) if folder else result
        journal.add(
            {"run": str(name), "data": digests[name], "file": file, "converged": result.converged}
        )

    fits = {name: fits[name] for name in named if name in fits}
    unconverged = [name for name in fits if not journal.records[str(name)]["converged"]]
    if errors:
        warn(f"There is no fit for {listing(list(map(str, errors)))}. See `errors`.")
    if unconverged:
        warn(f"The fit did not converge for {listing(list(map(str, unconverged)))}.")
    return Fits(fits, {name: errors[name] for name in named if name in errors}, unconverged)


def _opens(path: Path) -> bool:
    try:
        storage.read(path)
    except InputError:
        return False
    return True


def _read(source: Any, is_binned: bool) -> Events | Counts:
    reader: Callable[[Any], Any] = read_counts if is_binned else read_events
    with quietly():  # the fit keeps them
        data = source() if callable(source) else source
        return data if isinstance(data, Events | Counts) else reader(data)


def _fit_one(model: Model, data: Any, options: dict[str, Any]) -> Fit | str:
    try:
        with quietly():
            return model.fit(data, progressbar=False, **options)
    except (InputError, NotSupported) as error:
        return str(error)
    except Exception as error:  # whatever one data set brings about, the others go on
        return f"{type(error).__name__}: {error}"


def _hash(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:16]


def _digest(data: Events | Counts) -> str:
    packed = packed_counts(data) if isinstance(data, Counts) else packed_events(data)
    arrays = [x.to_numpy().tobytes() for x in packed.data_vars.values()]
    return sha256(
        b"".join([*arrays, repr((data.type_names, data.unit, data.origin)).encode()])
    ).hexdigest()[:16]


def _settings(model: Any) -> Any:
    """Give all that a model was made with, which its `repr` shortens."""
    given = getattr(model, "_given", {}).items()
    own = {
        name: x.to_json() if hasattr(x, "to_json") else np.ravel(x).tolist() for name, x in given
    }
    return (model._process.to_json() if model._process else {"name": repr(model)}) | own
