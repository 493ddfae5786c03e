"""The chains, to judge mixing by eye."""

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.plots import style

_MOST = 9


def plot_traces(posterior: Posterior) -> style.Figure:
    """Plot the chains of each scalar or, if there are many, of those whose chains differ most."""
    scalars = posterior.watched()
    apart = {k: x.mean(axis=1).std() / (x.std() or 1) for k, x in scalars.items()}
    chosen = sorted(apart, key=lambda name: -apart[name])[:_MOST]
    columns = min(len(chosen), 3)
    rows = -(-len(chosen) // columns)
    figure = style.new_figure(10, 1.8 * rows)
    for i, name in enumerate(name for name in scalars if name in chosen):
        axes = figure.add_subplot(rows, columns, i + 1, title=style.literal(name))
        axes.plot(posterior.shown(name)[1] * scalars[name].T, linewidth=0.3, alpha=0.7)
    return style.finished(figure)
