"""What all figures share."""

import os
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.events import Events

if TYPE_CHECKING:
    from matplotlib.figure import Figure
else:  # Matplotlib is slow to import
    Figure = Any

MODEL, DATA, ALARM, FAINT = "#2166ac", "#222222", "#d6604d", "#bbbbbb"
#: The fonts that labels have needed beside the usual one, as for Chinese or Japanese.
_FALLBACKS: dict[str, None] = {}


def new_figure(width: float, height: float) -> Figure:
    """A figure that `plt.show()` and notebooks know about."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def finished(figure: Figure) -> Figure:
    """Remove each panel's top and right borders, set its font sizes, and return the figure."""
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.title.set_fontsize(10)
    for text in figure.findobj(lambda x: hasattr(x, "set_fontfamily")) if _FALLBACKS else ():
        text.set_fontfamily([*text.get_fontfamily(), *_FALLBACKS])  # type: ignore[attr-defined]
    return figure


def literal(text: Any, longest: int = 40) -> str:
    """Shorten and escape a label, so that Matplotlib neither reads it as maths nor hides it."""
    label = str(text)
    label = label if len(label) <= longest else f"{label[: longest - 3]}..."
    label = label if label.isascii() else "".join(map(_drawable, label))
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")


@cache
def _drawable(character: str) -> str:
    """Find an installed font for a character. Where there is none, give its code point."""
    from matplotlib import font_manager as fonts

    def has_it(path: Any) -> bool:
        return os.path.exists(path) and bool(fonts.get_font(path).get_char_index(ord(character)))

    if character.isascii() or has_it(fonts.findfont(fonts.FontProperties())):
        return character
    names = {font.name for font in fonts.fontManager.ttflist if "Last Resort" not in font.name}
    for name in [*_FALLBACKS, *sorted(names, key=lambda name: ("Sans" not in name, name))]:
        if has_it(fonts.findfont(fonts.FontProperties(family=[name]))):
            _FALLBACKS[name] = None
            return character
    return f"<{ord(character):X}>"


def time_axis(axes: Any, events: Events | Counts, times: Any) -> Any:
    """Label the x axis for these events, and return the times as it shows them."""
    if events.origin is None:
        axes.set_xlabel(f"time ({events.unit})" if events.unit else "time")
        return np.asarray(times)
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    shown = events._dates(np.ravel(times)).tz_localize(None)
    return dates.date2num(shown.to_numpy()).reshape(np.shape(times))


def band(axes: Any, x: Any, draws: Any, colour: str = MODEL, label: str | None = None) -> None:
    """Draw the median and the central 90% of curves, given one curve for each draw."""
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, middle, color=colour, linewidth=1, label=label)


def legend(axes: Any, **options: Any) -> None:
    """A small legend with no frame."""
    axes.legend(frameon=False, fontsize=8, **options)
