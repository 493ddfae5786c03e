"""Signs of life during long work.

In a terminal they go to stderr, and vanish at the end. In a notebook a fit leaves one bar.
"""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from operator import length_hint
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track

T = TypeVar("T")
_BAR: ContextVar[Any] = ContextVar("bar", default=None)
#: Gives IPython's handle on the bar of the fit that is running, or None.
notebook_bar = _BAR.get


def bar_html(label: str, done: Any = None, total: Any = 1) -> str:
    """With nothing `done`, the bar shows that the length of the work is not known."""
    value = "" if done is None else f' value="{done}"'
    return f'<progress max="{total}"{value}></progress> {label}'


def _show(label: str, done: Any = None, total: Any = 1) -> None:
    if bar := notebook_bar():
        bar.update({"text/html": bar_html(label, done, total), "text/plain": label}, raw=True)


@contextmanager
def one_bar(show: bool) -> Iterator[None]:
    """In a notebook, let all the work inside share one bar."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not (show and hasattr(shell, "kernel")) or notebook_bar():
        yield
        return
    began, first = time.perf_counter(), {"text/html": bar_html("Starting")}
    token = _BAR.set(sys.modules["IPython.display"].display(first, raw=True, display_id=True))
    try:
        yield
        _show(f"Fitted in {time.perf_counter() - began:,.1f} s", 1)
    except BaseException:
        _show("Stopped", 0)
        raise
    finally:
        _BAR.reset(token)


def _terminal(show: bool) -> Console | None:
    console = Console(stderr=True, force_jupyter=False) if show else None
    return console if console and console.is_terminal else None


def tracked(
    items: Iterable[T], label: str, show: bool = True, total: int | None = None
) -> Iterator[T]:
    """Iterate under a bar."""
    if show and notebook_bar():
        total, shown = total or length_hint(items), 0.0
        for done, item in enumerate(items):
            if time.perf_counter() > shown + 0.2:
                _show(label, done, total)
                shown = time.perf_counter()
            yield item
        return
    console = _terminal(show)
    yield from track(items, label, total, console=console, transient=True) if console else items


def waiting(label: str, show: bool = True) -> AbstractContextManager[Any]:
    """A spinner, for work of unknown length."""
    _show(label)
    console = _terminal(show)
    return console.status(label) if console else nullcontext()
