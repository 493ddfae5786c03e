"""What the library raises and warns with."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from sys import _getframe

_PACKAGE = str(Path(__file__).parent)
_IS_QUIET = ContextVar("is_quiet", default=False)


class InputError(ValueError):
    """Bad data or parameters. The message names the row, column or parameter."""


class NotSupported(NotImplementedError):
    """A verb, method or part that this model lacks. The message names the alternative."""


class TooManyEvents(InputError):
    """A simulation would pass `max_events`."""

    @classmethod
    def past(cls, max_events: int) -> "TooManyEvents":
        """With the usual message."""
        return cls(
            f"The simulation would pass max_events={max_events:,}. Raise `max_events` or shorten "
            "the window. If the branching ratio is 1 or more, the process grows without bound."
        )


class NoRows(InputError):
    """A table has a header and nothing else."""


class HoldsCounts(InputError):
    """A table that was read as events holds counts in bins."""


class MissingCovariates(InputError):
    """A window reaches past the end of the baseline's covariates."""


class HawkesWarning(UserWarning):
    """A result that may mislead. The message says what to do."""


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back our warnings in this thread. Python's own filters are shared by all threads."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


@contextmanager
def without_libraries_warnings() -> Iterator[None]:
    """Ignore what libraries warn of. A filter that a thread leaves behind cannot hide our own."""
    with warnings.catch_warnings():
        callers = "hawkes_pymc|arviz|numpy|nutpie|openpyxl|pymc|pytensor|scipy"
        warnings.filterwarnings("ignore", module=callers)
        yield


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in the package we are."""
    if _IS_QUIET.get():
        return
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HawkesWarning, stacklevel=level)
