"""What the library raises and warns with."""

import warnings
from pathlib import Path
from sys import _getframe

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Bad data or parameters. The message names the row, column or parameter."""


class NotSupported(NotImplementedError):
    """A verb, method or part that this model lacks. The message names the alternative."""


class TooManyEvents(InputError):
    """A simulation would pass `max_events`."""


class HawkesWarning(UserWarning):
    """A result that may mislead. The message says what to do."""


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in the package we are."""
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HawkesWarning, stacklevel=level)
