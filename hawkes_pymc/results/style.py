"""What all figures share."""

import re
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events

if TYPE_CHECKING:
    from matplotlib.figure import Figure
else:  # Matplotlib is slow to import
    Figure = Any

MODEL, DATA, ALARM, FAINT = "#2166ac", "#222222", "#d6604d", "#bbbbbb"
_WIDE = re.compile(
    "CJK|Source Han|WenQuanYi|Droid Sans Fallback|Unicode|Unifont|PingFang|Hiragino|YaHei|Gothic"
    "|STIXGeneral"
)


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
    texts: Any = figure.findobj(lambda x: hasattr(x, "set_fontfamily"))
    if not all(text.get_text().isascii() for text in texts):
        for text in texts:  # Matplotlib takes each character from the first font that has it
            text.set_fontfamily([*text.get_fontfamily(), *_wide_fonts()])
    return figure


def literal(text: Any, longest: int = 40) -> str:
    """Shorten and escape a label, so that Matplotlib neither reads it as maths nor hides it."""
    label = str(text)
    label = label if len(label) <= longest else f"{label[: longest - 3]}..."
    if not label.isascii():  # boxes would make two labels look alike
        label = "".join(x if ord(x) in _drawable() else f"<{ord(x):X}>" for x in label)
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")


@cache
def _wide_fonts() -> list[str]:
    """Name the installed fonts that have Chinese, Japanese, Korean or many other scripts."""
    from matplotlib import font_manager

    return sorted(filter(_WIDE.search, font_manager.get_font_names()))


@cache
def _drawable() -> set[int]:
    from matplotlib import font_manager as fonts

    paths = (fonts.findfont(fonts.FontProperties(family=x)) for x in (None, *zip(_wide_fonts())))
    return {code for path in paths for code in fonts.get_font(path).get_charmap()}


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
