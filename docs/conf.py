"""Sphinx, for `make docs`. The pages are plain Markdown, so they also read well unbuilt."""

import re
from typing import Any

import hawkes_pymc

project, author = "hawkes-pymc", "The hawkes-pymc developers"
copyright, release = f"2026, {author}", hawkes_pymc.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "*/README.md", "models/*/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "out"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # `make notebooks` runs them
default_role = "code"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False  # PyMC's own are in another style
autodoc_typehints = "none"


def _as_definitions(app: Any, what: str, name: str, obj: Any, options: Any, lines: list) -> None:
    """Our docstrings give each argument as `name : meaning`, under a heading."""
    text = re.sub(r"(?m)^(\w+)\n-{3,}$", r".. rubric:: \1\n", "\n".join(lines))
    lines[:] = re.sub(r"(?m)^(\w[\w, ]*) : ", r"\n``\1``\n    ", text).split("\n")


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _as_definitions)
