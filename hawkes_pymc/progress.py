"""Signs of life during long work. They go to a terminal's stderr, and vanish at the end."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track

T = TypeVar("T")


def _terminal(show: bool) -> Console | None:
    console = Console(stderr=True, force_jupyter=False) if show else None
    return console if console and console.is_terminal else None


def tracked(
    items: Iterable[T], label: str, show: bool = True, total: int | None = None
) -> Iterator[T]:
    """Iterate under a bar."""
    console = _terminal(show)
    yield from track(items, label, total, console=console, transient=True) if console else items


def waiting(label: str, show: bool = True) -> AbstractContextManager[Any]:
    """A spinner, for work of unknown length."""
    console = _terminal(show)
    return console.status(label) if console else nullcontext()
