"""How objects show in a notebook. All text is escaped, since it may hold users' labels."""

from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

_LEFT = 'style="text-align: left"'


def card(
    title: str,
    facts: Mapping[str, str] | None = None,
    table: pd.DataFrame | None = None,
    notes: Iterable[str] = (),
    equations: Iterable[str] = (),
) -> str:
    """Lay out a title, equations in LaTeX, labelled facts, a table and some sentences."""
    rows = "".join(
        f"<tr><th {_LEFT}>{escape(label)}</th><td {_LEFT}>{escape(text)}</td></tr>"
        for label, text in (facts or {}).items()
    )
    body = f"<table>{rows}</table>" if rows else ""
    if table is not None:
        body += table.to_html(float_format="{:.4g}".format, na_rep="", max_rows=80, border=0)
    body += "".join(f"<p>{escape(note)}</p>" for note in notes)
    maths = "".join(f"<p>$${escape(line, quote=False)}$$</p>" for line in equations)
    # These classes keep MathJax from reading a label's dollar signs as maths.
    plain = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'.format
    return f"<div>{plain(f'<b>{escape(title)}</b>')}{maths}{plain(body)}</div>"
